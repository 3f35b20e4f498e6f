import { Examiner } from "../checks/examiner.ts";
import type { Context } from "../context.ts";
import { definitionOf } from "../launch/launch.ts";
import { observeRun } from "../lifecycle/observe.ts";
import { hasReadinessCheck } from "../lifecycle/policy.ts";
import type { ServiceRecord } from "../lifecycle/record.ts";
import type { Evidence } from "../lifecycle/vocabulary.ts";
import type { ServiceFolder } from "../store/folder.ts";

/** Probes a run that is up until a failure is confirmed. Null for any other. */
export async function confirmHealth(
  context: Context,
  folder: ServiceFolder,
  record: ServiceRecord,
): Promise<Evidence | null> {
  return record.phase.kind === "up" ? examine(context, folder, record, "confirm") : null;
}

/** Probes a live run once: for readiness while it is starting, then for health. */
export function probeOnce(context: Context, folder: ServiceFolder, record: ServiceRecord): Promise<Evidence | null> {
  return examine(context, folder, record, "once");
}

async function examine(
  context: Context,
  folder: ServiceFolder,
  { phase, launch }: ServiceRecord,
  mode: "once" | "confirm",
): Promise<Evidence | null> {
  if (launch === null || (phase.kind !== "up" && phase.kind !== "starting") || !hasReadinessCheck(definitionOf(launch)))
    return null;
  const { life, main } = await observeRun(folder, phase.run, definitionOf(launch));
  if (life !== "alive") return null;
  const examiner = new Examiner(context, folder, launch, { ...phase.run, main });
  return phase.kind === "up" ? examiner.health(mode) : examiner.readiness(main);
}
