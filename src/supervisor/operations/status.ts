import { join } from "node:path";
import { isDeclaration } from "../../config/declaration.ts";
import { Examiner } from "../checks/examiner.ts";
import type { Context } from "../context.ts";
import { Tree } from "../effects/tree.ts";
import { definitionOf } from "../launch/launch.ts";
import { now } from "../lifecycle/clock.ts";
import { decide } from "../lifecycle/decide.ts";
import { observe } from "../lifecycle/observe.ts";
import { hasReadinessCheck, timeUntil } from "../lifecycle/policy.ts";
import { type Exit, runOf, type ServiceRecord } from "../lifecycle/record.ts";
import type { Evidence, Observation } from "../lifecycle/vocabulary.ts";
import { CURRENT_LOG } from "../logs/segments.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { readRecord, recordPath } from "../store/record-file.ts";
import { loadRecord } from "../store/recover.ts";
import type { Target } from "./target.ts";

export type ServiceState =
  | "stopped"
  | "starting"
  | "running"
  | "healthy"
  | "unhealthy"
  | "backoff"
  | "stopping"
  | "exited"
  | "failed"
  | "missing";

/** A service as users and their programs see it. docs/commands.md describes each field. */
export interface ServiceStatus {
  name: string;
  project: string | null;
  description: string | null;
  state: ServiceState;
  desired: "running" | "stopped";
  up: boolean;
  pid: number | null;
  port: number | null;
  restarts: number;
  startedAt: string | null;
  health: { ok: boolean; message: string } | null;
  lastExit: Exit | null;
  reason: string | null;
  nextAttemptAt: string | null;
  outdated: boolean;
  instances: null;
  logFile: string;
  warnings: string[];
}

const OUTPUT_WARNINGS = {
  intact: [],
  lost: ["some of its output was lost: the disk was full, or its log pump was killed"],
  broken: ["its log pump was killed; restart it to have its output logged again"],
};

/** Tells a service's state as a sweep would find it now, but takes no lock and changes nothing. */
export async function inspect(context: Context, target: Target, { probe }: { probe: boolean }): Promise<ServiceStatus> {
  const { folder } = target;
  const { record: stored, origin } = await loadRecord(folder);
  const evidence = probe ? await gatherEvidence(context, folder, stored) : null;
  const observation = await observe(folder, stored);
  // A run that has been replaced meanwhile has lost its notes, and would look as if it had vanished.
  const latest = observation.run?.life === "ended" && origin === "intact" ? readRecord(folder) : stored;
  if (typeof latest !== "string" && runOf(latest.phase)?.id !== runOf(stored.phase)?.id)
    return inspect(context, target, { probe });

  const record = await project(context, folder, stored, observation, evidence);
  const { phase, launch } = record;
  const run = runOf(phase);
  const declared = isDeclaration(target.declaration) ? target.declaration.definition : null;
  const definition = launch ? definitionOf(launch) : declared;
  const state = stateOf(record);
  const health = phase.kind === "starting" && evidence?.kind === "readiness" ? evidence.result : run?.health;
  const declaredPort = typeof declared?.port === "number" ? declared.port : null;
  const time = now();
  return {
    name: folder.name,
    project: folder.project,
    description: (declared ?? definition)?.description ?? null,
    state,
    desired: observation.wanted ? "running" : "stopped",
    up: state === "running" || state === "healthy" || (state === "exited" && definition?.task === true),
    pid: run ? (observation.run?.main?.pid ?? null) : null,
    port: run ? (launch?.port ?? null) : (declaredPort ?? launch?.port ?? null),
    restarts: record.restarts,
    startedAt: run ? new Date(run.startedAt.wall).toISOString() : null,
    health: health ? { ok: health.ok, message: health.message } : null,
    lastExit: record.lastExit,
    reason: record.failure?.message ?? null,
    nextAttemptAt:
      phase.kind === "backoff" ? new Date(time.wall + Math.max(0, timeUntil(phase.until, time))).toISOString() : null,
    outdated: launch !== null && (run !== null || phase.kind === "backoff") && (await target.hasChangedSince(launch)),
    instances: null,
    logFile: join(folder.path, CURRENT_LOG),
    warnings: [
      ...(origin === "torn"
        ? [`its record ${recordPath(folder)} is damaged; the next start, stop or sweep sets it aside`]
        : []),
      ...(run && !launch ? ["its definition was lost with its record; start it again to have it looked after"] : []),
      ...OUTPUT_WARNINGS[observation.run?.output ?? "intact"],
    ],
  };
}

async function gatherEvidence(
  context: Context,
  folder: ServiceFolder,
  record: ServiceRecord,
): Promise<Evidence | null> {
  const { phase, launch } = record;
  if (launch === null || (phase.kind !== "up" && phase.kind !== "starting") || !hasReadinessCheck(definitionOf(launch)))
    return null;
  const { run } = await observe(folder, record);
  if (run?.life !== "alive") return null;
  const examiner = new Examiner(context, folder, launch, { ...phase.run, main: run.main });
  return phase.kind === "up" ? examiner.health("once") : examiner.readiness(run.main);
}

/** What the record would become, leaving out whatever would take a signal. */
async function project(
  context: Context,
  folder: ServiceFolder,
  record: ServiceRecord,
  observation: Observation,
  evidence: Evidence | null,
): Promise<ServiceRecord> {
  const time = now();
  const reviewed = decide(record, observation, { kind: "review", evidence }, time).record;
  if (reviewed.phase.kind !== "stopping") return reviewed;
  const { cause, run } = reviewed.phase;
  const isOver =
    cause.kind === "ended" ||
    (observation.run?.life === "ended" && (await new Tree(folder, run, context.signal).look()).service.length === 0);
  return isOver ? decide(reviewed, observation, { kind: "terminated" }, time).record : record;
}

function stateOf({ phase, launch }: ServiceRecord): ServiceState {
  if (phase.kind === "down") return phase.state;
  if (phase.kind !== "up") return phase.kind;
  if (phase.run.health?.ok === false) return "unhealthy";
  return definitionOf(launch).health ? "healthy" : "running";
}
