import type { Readable, Writable } from "node:stream";
import type { Environment } from "../config/storage.ts";

/** What the toolkit needs of the command that it serves. */
export interface Terminal {
  cwd: string;
  environment: Environment;
  dryRun: boolean;
  isYes: boolean;
  signal: AbortSignal;
  /** The programs that are running, which an interrupted command still waits for. */
  programs: Set<unknown>;
  /** Null unless someone can be asked. */
  prompt: { input: Readable; output: Writable } | null;
  /** Where a program's output goes: a descriptor of this process, or a function for its text. */
  streams: {
    stdin: "inherit" | "ignore";
    stdout: 1 | 2 | ((text: string) => void);
    stderr: 2 | ((text: string) => void);
  };
  say(level: "debug" | "notice" | "warn" | "error", message: string): void;
  progress(message: string, amount?: { done: number; total?: number }): void;
  clearProgress(): void;
}
