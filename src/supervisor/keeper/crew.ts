import { findFamily } from "../processes/family.ts";
import { type Role, roleOf } from "../processes/marker.ts";
import type { Snapshot } from "../processes/snapshot.ts";
import { isSame, type ProcessId, type ProcessInfo } from "../processes/table.ts";
import type { Notes } from "./notes.ts";

interface KeptRun {
  id: string;
  keeper: ProcessId;
  main: ProcessId | null;
}

/** A run's live processes, split into the service's own, the keeper's, and probes in flight. */
export function processesOfRun(
  snapshot: Snapshot,
  run: KeptRun,
  notes: Notes,
  seenEarlier: readonly ProcessId[] = [],
): Record<Role, ProcessInfo[]> {
  const crew = [run.keeper, notes.waiter, notes.pump];
  const mains = [run.main, notes.main, notes.hook];
  const family = findFamily(snapshot, {
    marker: run.id,
    leader: run.keeper,
    known: [...crew, ...mains, ...seenEarlier],
  });
  const crewParents = [run.keeper, notes.pump].map((id) => snapshot.find(id)?.pid);

  const roles: Record<Role, ProcessInfo[]> = { service: [], keeper: [], probe: [] };
  for (const process of family) {
    // Until its exec, the main process still carries the keeper's marker.
    if (mains.some((id) => isSame(id, process))) roles.service.push(process);
    else if (crew.some((id) => isSame(id, process)) || crewParents.includes(process.parent)) roles.keeper.push(process);
    else roles[roleOf(snapshot.markerOf(process) ?? "")].push(process);
  }
  return roles;
}

/** The folder and the run that a command line belongs to, if it is a keeper's. */
export function keptBy(commandLine: string): { folder: string; run: string } | null {
  const [, folder, run] = /\/keeper\.sh (\/.*) ([0-9a-f]{12}) \d+ (?:proc|ps) [\d ]+$/s.exec(commandLine) ?? [];
  return folder && run ? { folder, run } : null;
}
