import { startTimeoutOf } from "../../config/keys/service-keys.ts";
import { poll } from "../../health/polling.ts";
import { Examiner } from "../checks/examiner.ts";
import type { Context } from "../context.ts";
import { definitionOf } from "../launch/launch.ts";
import { now } from "../lifecycle/clock.ts";
import { decide } from "../lifecycle/decide.ts";
import { observe } from "../lifecycle/observe.ts";
import { hasReadinessCheck } from "../lifecycle/policy.ts";
import { reconcile } from "../lifecycle/reconcile.ts";
import type { ServiceRecord } from "../lifecycle/record.ts";
import type { Evidence } from "../lifecycle/vocabulary.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { loadRecord } from "../store/recover.ts";

const SHORTEST_PROBE = 250;
const OVERRUN = 2000;

/**
 * Follows a service until it is no longer starting, or `patience` runs out, and returns its record. The lock is taken
 * only to record the result, so a stop gets through at any time.
 */
export function awaitReady(
  context: Context,
  folder: ServiceFolder,
  patience = Number.POSITIVE_INFINITY,
): Promise<ServiceRecord> {
  const began = performance.now();
  let current: { key: string; examiner: Examiner } | undefined;
  let shown = "";

  const step = async (): Promise<ServiceRecord> => {
    const { record } = await loadRecord(folder);
    const { phase, launch } = record;
    // Someone else is stopping or restarting it; the lock tells when they are done.
    if (phase.kind === "stopping") return (await reconcile(context, folder, { kind: "review", evidence: null })).record;
    if (phase.kind !== "starting" || launch === null) return record;

    const definition = definitionOf(launch);
    const observation = await observe(folder, record);
    let evidence: Evidence | null = null;
    if (observation.run?.life === "alive" && hasReadinessCheck(definition)) {
      const key = `${phase.run.id} ${phase.run.startedAt.uptime}`;
      if (current?.key !== key) current = { key, examiner: new Examiner(context, folder, launch, phase.run) };
      const probeBegan = now().uptime;
      const left = phase.run.startedAt.uptime + (startTimeoutOf(definition) ?? Number.POSITIVE_INFINITY) - probeBegan;
      const limit = left > 0 ? Math.max(left, SHORTEST_PROBE) : Number.POSITIVE_INFINITY;
      evidence = await current.examiner.readiness(observation.run.main, limit);
      const result = evidence.kind === "readiness" ? evidence.result : null;
      if (result?.ok === false && result.message !== shown)
        context.report("progress", folder.name, `waiting: ${result.message}`);
      shown = result?.message ?? "";
      // A probe that far overran its limit was suspended with this process, and says nothing about the service.
      if (!result?.ok && now().uptime - probeBegan > limit + OVERRUN) return record;
    }

    const request = { kind: "review", evidence } as const;
    const next = decide(record, observation, request, now()).record.phase.kind;
    // On a busy machine the program may have begun well after its run did, so `settle` is also counted from here.
    const isEarly =
      next === "up" && evidence === null && performance.now() - began < Math.min(definition.settle, patience);
    return next === "starting" || isEarly ? record : (await reconcile(context, folder, request)).record;
  };

  const isFinal = ({ phase }: ServiceRecord): boolean =>
    phase.kind !== "starting" || performance.now() - began > patience;
  return poll(step, isFinal, { first: 10, longest: 80, signal: context.signal });
}
