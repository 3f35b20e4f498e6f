import { closeSync, openSync, readdirSync, readFileSync, rmSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { orIfAbsent } from "../../config/errors.ts";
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
const STAMP = /^(\d+) +(\S.*)$/;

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
  return orIfAbsent([], () => readdirSync(folder)).flatMap((name) => NOTES_FILE.exec(name)?.[1] ?? []);
}

export function readNotes(folder: string, run: string): Notes {
  const file = `${folder}/run.${run}`;
  const lines = new Map<string, string>();
  // What follows the last line break is still being written.
  for (const line of orIfAbsent("", () => readFileSync(file, "utf8"))
    .split("\n")
    .slice(0, -1)
    .reverse()) {
    const space = line.indexOf(" ");
    lines.set(space < 0 ? line : line.slice(0, space), space < 0 ? "" : line.slice(space + 1));
  }
  const stamp = (name: string): ProcessId | null => {
    const match = STAMP.exec(lines.get(name) ?? "");
    return match && { pid: Number(match[1]), start: processTable().parseStart(match[2] ?? "") };
  };
  const status = Number(lines.get("exit") || Number.NaN);
  const modified = Number.isInteger(status) ? statSync(file, { throwIfNoEntry: false })?.mtimeMs : undefined;
  const lost = lines.get("lost");
  return {
    waiter: stamp("waiter"),
    pump: stamp("pump"),
    hook: stamp("hook"),
    hooked: lines.get("hooked") ? Number(lines.get("hooked")) : null,
    main: stamp("main"),
    exit: modified === undefined ? null : { status, at: Math.floor(modified) },
    lost: lost === undefined ? null : Number(lost) > 128 ? "killed" : "unwritable",
    drained: lines.has("drained"),
  };
}
