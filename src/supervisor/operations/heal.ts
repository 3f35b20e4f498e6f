import type { Context } from "../context.ts";
import { obstacleTo } from "../effects/spawn.ts";
import { definitionOf } from "../launch/launch.ts";
import type { Reconciled } from "../lifecycle/pass.ts";
import { reconcileIfNeeded } from "../lifecycle/reconcile.ts";
import type { ServiceRecord } from "../lifecycle/record.ts";
import type { Circumstances, Evidence } from "../lifecycle/vocabulary.ts";
import type { ServiceFolder } from "../store/folder.ts";

/** What a sweep and the daemon ask of a service. An unhealthy run is not given up for one that could not begin. */
export async function heal(
  context: Context,
  folder: ServiceFolder,
  { phase, launch }: ServiceRecord,
  evidence: Evidence | null,
  circumstances: Circumstances = {},
): Promise<Reconciled> {
  const isSick =
    evidence?.kind === "health" ? !evidence.result.ok : phase.kind === "up" && phase.run.health?.ok === false;
  const obstacle =
    launch && ((isSick && definitionOf(launch).auto_restart) || (circumstances.change && phase.kind === "up"))
      ? await obstacleTo(folder.name, launch, launch)
      : null;
  if (obstacle)
    context.report("warning", folder.name, `it is left running, because it could not start again: ${obstacle.message}`);
  return reconcileIfNeeded(context, folder, { kind: obstacle ? "review" : "heal", evidence, ...circumstances });
}
