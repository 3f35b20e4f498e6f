import type { Environment, Storage } from "../config/storage.ts";

/** What every operation of the supervisor is given by its caller. */
export interface Context {
  storage: Storage;
  /** The caller's variables, which an explicit start passes on. */
  environment: Environment;
  signal: AbortSignal;
  report(level: "progress" | "warning" | "debug", service: string, message: string): void;
}
