import { setTimeout as sleep } from "node:timers/promises";
import type { ServiceDefinition } from "../../config/keys/service-keys.ts";
import { formatDuration } from "../../config/units.ts";
import { askStatus, type Subject, subjectOf } from "../checks/commands.ts";
import type { Context } from "../context.ts";
import { definitionOf } from "../launch/launch.ts";
import { failureOfRun } from "../lifecycle/failures.ts";
import type { Run, ServiceRecord } from "../lifecycle/record.ts";
import type { Outcome } from "../lifecycle/vocabulary.ts";
import { endOfLog } from "../logs/segments.ts";
import { describeProcesses } from "../processes/family.ts";
import { processTable } from "../processes/table.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { runControl } from "./control.ts";
import { Tree } from "./tree.ts";

/** A control needs a moment even where `stop_timeout` is 0. */
const SHORTEST_CONTROL = 1000;

/** Ends a run: by its control if it has one, then by signals. Succeeds only when none of its processes is left. */
export async function terminate(
  context: Context,
  folder: ServiceFolder,
  record: ServiceRecord,
  run: Run,
): Promise<Outcome> {
  // After a reboot its pids mean nothing.
  if (run.startedAt.boot !== processTable().bootId()) return { kind: "terminated" };
  const definition = definitionOf(record.launch);
  const { control, stop_timeout: timeout } = definition;
  const tree = new Tree(folder, run, context.signal);
  const log = endOfLog(folder.path);
  const failed = (kind: string, problem: string, hint: string): Outcome => ({
    kind: "terminate-failed",
    failure: failureOfRun({ ...run, log }, kind, `could not be stopped: ${problem}`, hint),
  });

  await tree.awaitLaunch();
  // A start control that hangs is ended whatever the fallback says: it is the control, not the service.
  const isLaunchHung = control.start !== undefined && tree.isLauncherAlive();
  const hasEnded = record.phase.kind === "stopping" && record.phase.cause.kind === "ended";
  const subject = record.launch && subjectOf(context, folder, record.launch, { ...run, main: tree.main() });
  const hasProcesses = (await tree.look()).service.length > 0;

  let problem: string | null = null;
  if (subject && control.stop !== undefined && (hasProcesses || (control.start !== undefined && !hasEnded))) {
    context.report("progress", folder.name, "running control.stop");
    problem = await stopByControl(subject, tree);
    if (problem !== null && !definition.terminate_fallback && !isLaunchHung) {
      return failed(
        "control-failed",
        problem,
        "terminate_fallback is off, so no signal was sent; end it by hand, then stop it again",
      );
    }
    if (problem !== null && hasProcesses) context.report("warning", folder.name, `${problem}; using signals`);
  }

  if (hasProcesses) context.report("progress", folder.name, `stopping with ${definition.stop_signal}`);
  if (!(await tree.ask(definition.stop_signal, definition.stop_scope, timeout))) {
    context.report(
      "warning",
      folder.name,
      `still running ${formatDuration(timeout)} after ${definition.stop_signal}; sending SIGKILL`,
    );
    const survivors = await tree.kill();
    if (survivors.length > 0) {
      const hint = "such a process belongs to another user, or is stuck in the kernel";
      return failed("stop-failed", `${describeProcesses(survivors)} outlived SIGKILL`, hint);
    }
  }

  // Signals do not reach what a control started outside the tree, such as a container.
  if (subject && control.start !== undefined && !hasEnded) {
    const status = await askStatus(subject);
    const hint = "end it by hand, then stop it again";
    if (status?.state === "up")
      return failed("control-failed", problem ?? "control.status still says that it is up", hint);
    if (status?.state !== "down" && problem !== null && !hasProcesses) {
      await tree.dismissKeeper();
      return { kind: "terminated", doubt: `${problem}, and zush knows no process of it` };
    }
  }
  await tree.dismissKeeper();
  return { kind: "terminated" };
}

/** How long `terminate` can hold the lock. */
export function longestStop({ control, stop_timeout }: ServiceDefinition): number {
  return stop_timeout * (control.stop === undefined ? 1 : 2) + (control.restart === undefined ? 0 : 60_000);
}

/** Null once the control has run and the service has gone, else what went wrong. */
async function stopByControl(subject: Subject, tree: Tree): Promise<string | null> {
  const { control, stop_timeout, terminate_fallback } = subject.setting.definition;
  const timeout = Math.max(stop_timeout, SHORTEST_CONTROL);
  const deadline = performance.now() + timeout;
  const failure = await runControl(subject, "stop", timeout);
  for (let delay = 5; ; delay = Math.min(delay * 1.5, 200)) {
    const { service } = await tree.look();
    // With the fallback on, what the main process leaves behind gets its signal at once.
    const isBusy = service.length > 0 && (!terminate_fallback || subject.run.main === null || tree.main() !== null);
    const status = isBusy || control.start === undefined ? null : await askStatus(subject);
    const isSurelyGone = status?.state === "down" || (status === null && subject.run.main !== null);
    if (!isBusy && (failure === null ? status?.state !== "up" : isSurelyGone && service.length === 0)) return null;
    if (failure !== null) return failure;
    if (performance.now() > deadline) return `it was still running ${formatDuration(timeout)} after control.stop`;
    await sleep(delay, undefined, { signal: subject.signal });
  }
}
