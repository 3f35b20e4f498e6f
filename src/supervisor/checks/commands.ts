import { type KeyPath, KeyProblem, ZushError } from "../../config/errors.ts";
import type { Command } from "../../config/keys/values.ts";
import type { Context } from "../context.ts";
import { withTag } from "../keeper/plan.ts";
import { invocationOf } from "../launch/invocation.ts";
import { definitionOf, type Launch } from "../launch/launch.ts";
import { kindOf, preflight } from "../launch/preflight.ts";
import { resolveSetting, type Setting } from "../launch/setting.ts";
import type { Run } from "../lifecycle/record.ts";
import { type HelperResult, runHelper } from "../processes/helper-command.ts";
import { helperMarker } from "../processes/marker.ts";
import type { ServiceFolder } from "../store/folder.ts";

/** The run that a probe or a control is about. */
export interface Subject {
  folder: ServiceFolder;
  setting: Setting;
  run: Pick<Run, "id" | "main">;
  signal: AbortSignal;
}

export function subjectOf({ signal }: Context, folder: ServiceFolder, launch: Launch, run: Subject["run"]): Subject {
  return { folder, setting: resolveSetting(folder.name, launch, definitionOf(launch), "lenient"), run, signal };
}

/** Runs one of a service's commands in its folder and environment, with `ZUSH_PID` set to its main process. */
export async function runCommand(
  { setting, run, signal }: Subject,
  command: Command,
  key: KeyPath,
  { timeout, output, variables }: { timeout: number; output?: number; variables?: Record<string, string> },
): Promise<HelperResult> {
  try {
    const invocation = invocationOf(setting, command, key);
    // A deleted project must still be stoppable.
    const cwd = kindOf(invocation.cwd) === "folder" ? invocation.cwd : "/";
    preflight({ ...invocation, cwd });
    const environment = { ...invocation.environment, ...variables, ...(run.main && { ZUSH_PID: `${run.main.pid}` }) };
    const marker = helperMarker(run.id, output === undefined ? "probe" : "control");
    const argv = output === undefined ? invocation.argv : withTag(invocation, run.id);
    const result = await runHelper({ argv, cwd, environment, marker, timeout, output, signal });
    return { ...result, lastLine: setting.mask(result.lastLine).slice(0, 200) };
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof KeyProblem || error instanceof ZushError)) throw error;
    return { code: null, summary: `could not be run: ${setting.mask(error.message)}`, lastLine: "" };
  }
}

const STATUS_TIME = 5000;

/** What `control.status` says; null if there is none. One that hangs or cannot be run says nothing either way. */
export async function askStatus(
  subject: Subject,
): Promise<{ state: "up" | "down" | "unknown"; message: string } | null> {
  const { control, health } = subject.setting.definition;
  if (control.status === undefined) return null;
  const result = await runCommand(subject, control.status, ["control", "status"], {
    timeout: health?.timeout ?? STATUS_TIME,
  });
  const state = result.code === null ? "unknown" : result.code === 0 ? "up" : "down";
  return { state, message: `control.status ${describeResult(result)}` };
}

export function describeResult({ code, summary, lastLine }: HelperResult): string {
  return code === 0 || lastLine === "" ? summary : `${summary}: ${lastLine}`;
}
