import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "../context.ts";
import { obstacleTo } from "../effects/spawn.ts";
import { definitionOf } from "../launch/launch.ts";
import { now } from "../lifecycle/clock.ts";
import { timeUntil } from "../lifecycle/policy.ts";
import { reconcileIfNeeded } from "../lifecycle/reconcile.ts";
import { runOf } from "../lifecycle/record.ts";
import type { Evidence } from "../lifecycle/vocabulary.ts";
import { isWanted } from "../store/intent.ts";
import { loadRecord } from "../store/recover.ts";
import { errorOf } from "./explain.ts";
import { awaitReady } from "./readiness.ts";
import { confirmHealth } from "./start.ts";
import { inspect } from "./status.ts";
import { type Change, isolate, type Target } from "./target.ts";

/** How long a sweep waits for a start that is not its own, or for a task. */
const BRIEFLY = 2000;

/** Looks after one service once, by what was recorded at its start. `changed` tells whether it was restarted. */
export function sweepService(context: Context, target: Target, { dryRun }: { dryRun: boolean }): Promise<Change> {
  const { folder } = target;
  return isolate(context, async (change) => {
    const { record: before, origin } = await loadRecord(folder);
    const { launch } = before;
    const definition = definitionOf(launch);
    if (dryRun) {
      const { state, nextAttemptAt } = await inspect(context, target, { probe: true });
      const isDue = nextAttemptAt !== null && Date.parse(nextAttemptAt) <= Date.now();
      change.changed = isDue || (state === "unhealthy" && definition.auto_restart !== false);
      return;
    }
    // The folder of a first start that has not been recorded yet, or that never was.
    if (origin === "absent" && runOf(before.phase) === null && !isWanted(folder)) return;

    context.report("progress", folder.name, "checking");
    if (before.phase.kind === "starting") await awaitReady(context, folder, BRIEFLY);
    const evidence = isWanted(folder) ? await confirmHealth(context, folder, before) : null;
    const obstacle = launch && definition.auto_restart && isBad(evidence) ? obstacleTo(folder.name, launch) : null;
    if (obstacle)
      context.report(
        "warning",
        folder.name,
        `it is left running, because it could not start again: ${obstacle.message}`,
      );

    let { record, outcomes } = await reconcileIfNeeded(context, folder, {
      kind: obstacle ? "review" : "heal",
      evidence,
    });
    // What this sweep has taken down itself is not left to the next one for the sake of a short delay.
    const delay = record.phase.kind === "backoff" && isBad(evidence) ? timeUntil(record.phase.until, now()) : null;
    if (delay !== null && delay <= BRIEFLY && outcomes.at(-1)?.kind === "terminated") {
      await sleep(Math.max(delay, 0) + 2, undefined, { signal: context.signal });
      ({ record, outcomes } = await reconcileIfNeeded(context, folder, { kind: "heal", evidence: null }));
    }
    const last = outcomes.at(-1);
    if (last?.kind === "terminate-failed") throw errorOf(folder, record, last.failure);
    change.changed = last?.kind === "spawned";
    if (change.changed) {
      context.report("progress", folder.name, "restarting");
      await awaitReady(context, folder, definition.task ? BRIEFLY : undefined);
    }
  });
}

function isBad(evidence: Evidence | null): boolean {
  return evidence?.kind === "health" && !evidence.result.ok;
}
