import type { ZushError } from "../../config/errors.ts";
import type { Exit, Failure, Run } from "./record.ts";

/** A failure's message is worded to follow the service's name. */
export function failureOfRun(run: Run, kind: string, message: string, hint: string | null = null): Failure {
  return { kind, message, hint, recoverable: true, run: { id: run.id, log: run.log } };
}

export function failureToLaunch({ kind, message, hint, recoverable }: ZushError): Failure {
  return { kind, message: `cannot start: ${message}`, hint, recoverable, run: null };
}

export function describeExit({ code, signal }: Pick<Exit, "code" | "signal">): string {
  return signal === null ? `exited with code ${code}` : `was killed by ${signal} (code ${code})`;
}
