import { sha256 } from "@noble/hashes/sha2.js";

/** The first hex digits of a short text's SHA-256, for a name. Node's own module takes longer to load than most commands work. */
export function digestOf(text: string, digits: number): string {
  return Buffer.from(sha256(Buffer.from(text)))
    .toString("hex")
    .slice(0, digits);
}
