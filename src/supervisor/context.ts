import type { Environment, Storage } from "../config/storage.ts";
import type { Extensions } from "./extensions.ts";

/** What every operation of the supervisor is given by its caller. */
export interface Context {
  storage: Storage;
  /** The caller's variables, which an explicit start passes on. */
  environment: Environment;
  /** Whether a start or a sweep leaves a daemon behind. */
  daemon: "auto" | "off";
  extensions: Extensions;
  signal: AbortSignal;
  /** Once aborted, a stop waits for nothing and kills at once. */
  hurry?: AbortSignal;
  /** What ends deferred work, where that is not `signal`. */
  lifetime?: AbortSignal;
  /** Takes work that must delay no service, such as a hook. The caller waits for it before it ends. */
  defer(work: Promise<void>): void;
  report(level: "progress" | "warning" | "notice" | "event" | "debug", service: string, message: string): void;
}
