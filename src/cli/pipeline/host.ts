import type { Writable } from "node:stream";
import type { Environment } from "../../config/storage.ts";
import type { Interrupts } from "../interrupts.ts";

export type OutputStream = Writable & { isTTY?: boolean; columns?: number };

/** All that the pipeline knows of the process that it runs in. */
export interface Host {
  stdout: OutputStream;
  stderr: OutputStream;
  environment: Environment;
  cwd: string;
  interrupts: Interrupts;
}
