import type { ServiceDefinition } from "../../config/keys/service-keys.ts";
import { definitionOf, type Launch } from "../launch/launch.ts";
import { isAlive } from "../processes/table.ts";
import { neighbourOf, type ServiceFolder } from "../store/folder.ts";
import { isWanted } from "../store/intent.ts";
import { loadRecord } from "../store/recover.ts";
import { now } from "./clock.ts";
import { foresee } from "./foresee.ts";
import { type Run, runOf, type ServiceRecord } from "./record.ts";
import type { Blocker, RunObservation } from "./vocabulary.ts";

type ObserveRun = (folder: ServiceFolder, run: Run, definition: ServiceDefinition) => Promise<RunObservation>;

const FINAL_REASONS = { stopped: "is stopped", exited: "has exited", failed: "has failed", missing: "is gone" };

/** The first dependency that is not ready, followed down to the one at fault. It takes none of their locks. */
export async function findBlocker(
  folder: ServiceFolder,
  { phase }: ServiceRecord,
  launch: Launch | null,
  observeRun: ObserveRun,
  visited = new Set([folder.path]),
): Promise<Blocker | null> {
  if (phase.kind === "waiting" && isAlive(phase.holder))
    return { chain: [], reason: "its dependencies are being restarted", isFinal: false };
  for (const dependency of (launch?.dependencies ?? []).map((named) => neighbourOf(folder, named))) {
    const blocker = await assessDependency(dependency, observeRun, visited);
    if (blocker) return { ...blocker, chain: [dependency.name, ...blocker.chain] };
  }
  return null;
}

async function assessDependency(
  folder: ServiceFolder,
  observeRun: ObserveRun,
  visited: Set<string>,
): Promise<Blocker | null> {
  const pending = (reason: string): Blocker => ({ chain: [], reason, isFinal: false });
  const { record: stored } = await loadRecord(folder);
  const run = runOf(stored.phase);
  const observation = {
    run: run && (await observeRun(folder, run, definitionOf(stored.launch))),
    wanted: isWanted(folder),
    blocker: null,
  };
  const record = foresee(stored, observation, null, now());
  const { phase, failure } = record;

  if (phase.kind === "down") {
    if (phase.state === "exited" && definitionOf(record.launch).task)
      return run === null ? null : pending("is finishing");
    return { chain: [], reason: failure?.message ?? FINAL_REASONS[phase.state], isFinal: true };
  }
  // Only a recorded readiness counts, so that the journal shows it before the start of what depends on it.
  if (phase.kind === "up" && stored.phase.kind === "up") {
    return phase.run.health?.ok === false ? pending(`is unhealthy: ${phase.run.health.message}`) : null;
  }
  if (phase.kind === "stopping") return pending("is stopping");
  if (phase.kind === "starting" || phase.kind === "up") return pending("is still starting");
  // Records from different versions of a file can form a cycle that no one version has.
  if (visited.has(folder.path)) return { chain: [], reason: "depends on itself", isFinal: true };
  const deeper = await findBlocker(folder, record, record.launch, observeRun, visited.add(folder.path));
  if (deeper?.chain.length) return deeper;
  return pending(failure ? `${failure.message}, and is due to start again` : "is about to start");
}
