import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { Refusal } from "./replies.ts";

export interface Access {
  /** The address that it listens on. */
  host: string;
  /** Further names by which it may be reached. */
  allowedHosts: readonly string[];
  token: string;
}

const MOST_BODY = 1024;

export const SECURITY_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
};

/** Whether an address stands for all those of the machine. */
export function isWildcard(address: string): boolean {
  return address === "0.0.0.0" || address === "::";
}

/** Keeps out a page of another site, also one whose name has been pointed at this machine. */
export function checkOrigin({ headers: { host = "", origin } }: IncomingMessage, access: Access): void {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(host)?.slice(1).join("").toLowerCase() ?? "";
  const isNamed = (candidate: string): boolean =>
    access.allowedHosts.some((allowed) => allowed.toLowerCase() === candidate);
  const isOwn =
    ["localhost", "127.0.0.1", "::1", access.host].includes(name) || (isIP(name) !== 0 && isWildcard(access.host));
  if (!isOwn && !isNamed(name))
    throw new Refusal(
      403,
      "forbidden-host",
      "this server is not known by that name",
      "start it with --allow-host NAME",
    );
  const from = origin !== undefined && URL.canParse(origin) ? new URL(origin) : null;
  if (origin !== undefined && from?.host !== host.toLowerCase() && !isNamed(from?.hostname ?? ""))
    throw new Refusal(403, "forbidden-origin", "requests from other sites are not accepted");
}

/** No cookie will do, since a browser would send that to every other port of this machine. */
export function checkToken({ headers }: IncomingMessage, url: URL, { token }: Access): void {
  const given = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? url.searchParams.get("token") ?? "";
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  if (!timingSafeEqual(digest(given), digest(token)))
    throw new Refusal(
      401,
      "unauthorized",
      "the token is missing or wrong",
      "open the link that was printed, or send Authorization: Bearer TOKEN",
    );
}

/** No route takes a body. A small one is read and dropped. */
export function dropBody(request: IncomingMessage): Promise<void> {
  return new Promise((resolve, reject) => {
    const refuse = (): void => reject(new Refusal(413, "too-large", "no request takes a body"));
    let size = 0;
    if (Number(request.headers["content-length"]) > MOST_BODY) return refuse();
    request.on("error", reject).on("end", resolve);
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= MOST_BODY) return;
      request.pause();
      refuse();
    });
  });
}
