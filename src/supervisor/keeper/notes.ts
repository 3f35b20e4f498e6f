import { closeSync, fstatSync, openSync, readdirSync, readFileSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { isAbsent } from "../../config/errors.ts";
import { type ProcessId, processTable } from "../processes/table.ts";

/** What a keeper has written down about its run. */
export interface Notes {
  waiter: ProcessId | null;
  pump: ProcessId | null;
  hook: ProcessId | null;
  /** The status of `before_start`, once it has ended. */
  hooked: number | null;
  main: ProcessId | null;
  /** The status as the shell reports it, and the time of day at which the file was last written. */
  exit: { status: number; at: number } | null;
  /** Why output was lost, if any was. */
  lost: "unwritable" | "killed" | null;
  drained: boolean;
}

const NOTES_FILE = /^run\.([0-9a-f]{12})$/;

/** Creates a run's notes. The first line claims a block, so a full disk loses no later one. */
export function createNotes(folder: string, run: string): number {
  const descriptor = openSync(join(folder, `run.${run}`), "ax", 0o600);
  try {
    writeSync(descriptor, "zush-run 1\n");
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    removeNotes(folder, run);
    throw error;
  }
}

export function removeNotes(folder: string, run: string): void {
  rmSync(join(folder, `run.${run}`), { force: true });
}

export function runsWithNotes(folder: string): string[] {
  try {
    return readdirSync(folder).flatMap((name) => NOTES_FILE.exec(name)?.[1] ?? []);
  } catch (error) {
    if (isAbsent(error)) return [];
    throw error;
  }
}

export function readNotes(folder: string, run: string): Notes {
  const { text, modified } = read(join(folder, `run.${run}`));
  const line = (name: string): string | undefined => new RegExp(`^${name} ?(.*)\\n`, "m").exec(text)?.[1];
  const stamp = (name: string): ProcessId | null => {
    const [, pid, start] = /^(\d+) +(\S.*)$/.exec(line(name) ?? "") ?? [];
    return start === undefined ? null : { pid: Number(pid), start: processTable().parseStart(start) };
  };
  const status = Number(line("exit") || Number.NaN);
  const lost = line("lost");
  return {
    waiter: stamp("waiter"),
    pump: stamp("pump"),
    hook: stamp("hook"),
    hooked: line("hooked") ? Number(line("hooked")) : null,
    main: stamp("main"),
    exit: Number.isInteger(status) ? { status, at: modified } : null,
    lost: lost === undefined ? null : Number(lost) > 128 ? "killed" : "unwritable",
    drained: line("drained") !== undefined,
  };
}

function read(file: string): { text: string; modified: number } {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    return { text: readFileSync(descriptor, "latin1"), modified: Math.floor(fstatSync(descriptor).mtimeMs) };
  } catch (error) {
    if (isAbsent(error)) return { text: "", modified: 0 };
    throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
