import { isDeclaration } from "../../config/declaration.ts";
import { KeyProblem, UsageError, ZushError } from "../../config/errors.ts";
import { Examiner } from "../checks/examiner.ts";
import type { Context } from "../context.ts";
import { obstacleTo } from "../effects/spawn.ts";
import { captureLaunch, definitionOf, type Launch } from "../launch/launch.ts";
import { failureToLaunch } from "../lifecycle/failures.ts";
import { observe } from "../lifecycle/observe.ts";
import { reconcile } from "../lifecycle/reconcile.ts";
import { runOf, type ServiceRecord } from "../lifecycle/record.ts";
import type { Evidence } from "../lifecycle/vocabulary.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { isWanted } from "../store/intent.ts";
import { loadRecord } from "../store/recover.ts";
import { errorOf } from "./explain.ts";
import { awaitReady } from "./readiness.ts";
import { inspect } from "./status.ts";
import { type Change, isolate, type Target } from "./target.ts";

export interface StartOptions {
  restart: boolean;
  /** Whether to wait until it is ready. */
  wait: boolean;
  dryRun: boolean;
}

/** Starts or restarts a service as its file declares it now. With `dryRun`, `changed` tells whether it would. */
export function start(context: Context, target: Target, { restart, wait, dryRun }: StartOptions): Promise<Change> {
  const { folder } = target;
  return isolate(context, async (change) => {
    const launch = await launchOf(context, target);
    const { record: before } = await loadRecord(folder);
    const isRunning = runOf(before.phase) !== null;
    if (dryRun) {
      const { up, state } = await inspect(context, target, { probe: false });
      change.changed = restart || !(up || state === "starting" || state === "unhealthy");
    }
    // A run that works is not given up for one that cannot begin.
    const obstacle = (dryRun ? change.changed : restart && isRunning) ? obstacleTo(folder.name, launch) : null;
    if (obstacle) {
      change.changed = false;
      const failure = failureToLaunch(obstacle);
      throw errorOf(
        folder,
        before,
        isRunning ? { ...failure, message: `${failure.message}; it was left as it is` } : failure,
      );
    }
    if (dryRun) return;
    if (restart && isRunning && before.launch?.profile && launch.profile === null) {
      context.report("warning", folder.name, `it ran with --env ${before.launch.profile}, and restarts without`);
    }

    context.report("progress", folder.name, restart ? "restarting" : "starting");
    const wasWanted = isWanted(folder);
    const evidence = restart ? null : await confirmHealth(context, folder, before);
    const { record, outcomes } = await reconcile(context, folder, {
      kind: restart ? "restart" : "start",
      launch,
      evidence,
    });
    const last = outcomes.at(-1);
    change.changed = outcomes.some(({ kind }) => kind === "spawned" || kind === "restarted-in-place");
    if (last && "failure" in last) throw errorOf(folder, record, last.failure);
    // Wanting a live run again is a change too, unless another start has just made that run.
    if (!wasWanted && isRunning && before.phase.kind === "up" && outcomes.length === 0) change.changed = true;
    if (!wait && record.phase.kind === "starting") return;
    requireReady(folder, record.phase.kind === "starting" ? await awaitReady(context, folder) : record);
    context.report("progress", folder.name, "ready");
  });
}

/** Probes a run that is up until a failure is confirmed. Null for any other. */
export async function confirmHealth(
  context: Context,
  folder: ServiceFolder,
  record: ServiceRecord,
): Promise<Evidence | null> {
  if (record.phase.kind !== "up" || record.launch === null) return null;
  const { run } = await observe(folder, record);
  if (run?.life !== "alive") return null;
  return new Examiner(context, folder, record.launch, { ...record.phase.run, main: run.main }).health("confirm");
}

async function launchOf(context: Context, { folder, declaration }: Target): Promise<Launch> {
  if (declaration === null) {
    throw new UsageError("undeclared-service", `${folder.name} is on record, but no file declares it any more`, {
      hint: "declare it again; until then it can be stopped, and its status and logs can be read",
    });
  }
  if (!isDeclaration(declaration)) throw declaration;
  try {
    return captureLaunch(folder.name, declaration, context.environment);
  } catch (error) {
    throw error instanceof KeyProblem ? await declaration.explain(error) : error;
  }
}

function requireReady(folder: ServiceFolder, record: ServiceRecord): void {
  const { phase, failure } = record;
  if (phase.kind === "up" && phase.run.health?.ok === false) {
    throw new ZushError("unhealthy", `${folder.name} is running but unhealthy: ${phase.run.health.message}`, {
      hint: `zush services ${folder.name} --restart replaces it`,
      recoverable: true,
    });
  }
  if (phase.kind === "up" || (phase.kind === "down" && phase.state === "exited" && definitionOf(record.launch).task))
    return;
  if (failure !== null) throw errorOf(folder, record, failure);
  const wasStopped = phase.kind === "stopping" || (phase.kind === "down" && phase.state === "stopped");
  const what = wasStopped ? "was stopped" : "exited with code 0";
  throw new ZushError(wasStopped ? "stopped" : "exited", `${folder.name} ${what} before it was ready`, {
    recoverable: true,
    details: { service: folder.name },
  });
}
