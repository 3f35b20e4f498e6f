import { spawn } from "node:child_process";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { errorCode, InterruptedError, UsageError, ZushError } from "../../../config/errors.ts";
import { distinct } from "../../../supervisor/operations/report.ts";
import { startAll } from "../../../supervisor/operations/start.ts";
import { inspect } from "../../../supervisor/operations/status.ts";
import { stopAll } from "../../../supervisor/operations/stop.ts";
import { ENDED } from "../../../supervisor/operations/wait.ts";
import type { CommandContext, Result } from "../../pipeline/command.ts";
import type { NoOptions } from "../options.ts";
import { planWhole } from "./plan.ts";
import { applyChange, selectInProject } from "./services-change.ts";

type ExecContext = CommandContext<NoOptions>;

export async function runExec(context: ExecContext): Promise<Result> {
  const { supervisor, trailing } = context;
  if (trailing.length === 0)
    throw new UsageError("usage", "the command to run is missing", { hint: "write it like zush exec db -- npm test" });
  if (context.dryRun) return applyChange(context, await selectInProject(context), { verb: "start", wait: true });
  const { plan, errors: faults } = await planWhole(context);
  if (faults.length > 0) return { errors: faults };

  const hurry = context.outlastInterrupt();
  const before = await Promise.all(plan.map(({ target }) => inspect(supervisor, target, { probe: false })));
  const isLeftOn = (index: number): boolean =>
    before[index]?.desired === "running" && (before[index].up || !ENDED.includes(before[index].state));
  const ours = plan.filter((_, index) => !isLeftOn(index)).map(({ target }) => target);

  const result: Result & { errors: ZushError[] } = { errors: [] };
  try {
    const changes = await startAll(supervisor, plan, { wait: true, dryRun: false });
    result.errors = distinct(
      plan.map(({ target, isNamed }) => (isNamed ? (changes.get(target)?.error ?? null) : null)),
    );
    if (result.errors.length === 0) Object.assign(result, await runProgram(context, hurry));
  } finally {
    const stops = await stopAll({ ...supervisor, signal: new AbortController().signal, hurry }, ours, {
      dryRun: false,
    });
    const failures = distinct([...stops.values()].map(({ error }) => error));
    result.errors.push(...failures);
    if (failures.length > 0 && result.exitCode === 0) delete result.exitCode;
  }
  return result;
}

/** Runs the command on zush's own streams, and gives its exit code as a shell would. */
function runProgram(context: ExecContext, hurry: AbortSignal): Promise<{ exitCode: number; errors: ZushError[] }> {
  const {
    supervisor,
    cwd,
    trailing: [program = "", ...args],
  } = context;
  supervisor.signal.throwIfAborted();
  context.clearProgress();
  const child = spawn(program, args, { cwd, env: supervisor.environment, stdio: "inherit" });
  supervisor.signal.addEventListener("abort", () => {
    const { reason } = supervisor.signal;
    const signal = (reason instanceof InterruptedError && reason.signal) || "SIGTERM";
    // A terminal has sent Ctrl-C to the command already.
    if (signal !== "SIGINT" || !isatty(0)) child.kill(signal as NodeJS.Signals);
  });
  hurry.addEventListener("abort", () => child.kill("SIGKILL"));
  return new Promise((resolve) => {
    child.on("exit", (code, signal) =>
      resolve({ exitCode: code ?? 128 + constants.signals[signal ?? "SIGKILL"], errors: [] }),
    );
    child.on("error", (error) => {
      const isMissing = errorCode(error) === "ENOENT";
      const problem = new ZushError(
        isMissing ? "missing-program" : "not-executable",
        `the program ${program} ${isMissing ? "was not found" : `cannot be run (${errorCode(error)})`}`,
      );
      resolve({ exitCode: isMissing ? 127 : 126, errors: [problem] });
    });
  });
}
