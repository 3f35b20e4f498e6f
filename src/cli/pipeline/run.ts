import manifest from "../../../package.json" with { type: "json" };
import { InterruptedError, toZushError, UsageError } from "../../config/errors.ts";
import { Chores } from "../../supervisor/chores.ts";
import { Output } from "../output/output.ts";
import type { Command, CommandTree, Reply } from "./command.ts";
import { helpOf, renderHelp } from "./help.ts";
import type { Host } from "./host.ts";
import { type Intent, readIntent } from "./intent.ts";

/** The one path of every command: argv → intent → run → emit → exit code. It never throws. */
export async function runCommandLine(tree: CommandTree, argv: readonly string[], host: Host): Promise<number> {
  const intent = readIntent(tree, argv);
  const { command, flags, words } = intent;
  const output = new Output(host, intent);
  const chores = new Chores((message) => output.diagnostics.log("warn", "supervisor", message), host.interrupts.signal);
  try {
    if (!flags.help && (intent.error ?? output.error)) throw intent.error ?? output.error;
    if (flags.version && !flags.help) {
      const { version } = manifest;
      await output.document({ data: { version }, text: () => version });
      return 0;
    }
    if (flags.help || command === null) {
      const help = helpOf(tree, words, command);
      await output.document({ data: help, text: (style) => renderHelp(help, style) });
      return 0;
    }
    return await emit(await execute(command, intent, host, output, chores), output, chores);
  } catch (thrown) {
    const error =
      host.interrupts.signal.aborted && !(thrown instanceof InterruptedError)
        ? new InterruptedError()
        : toZushError(thrown);
    await chores.finish();
    output.diagnostics.error(error);
    return error.exitCode;
  }
}

async function execute(command: Command, intent: Intent, host: Host, output: Output, chores: Chores): Promise<Reply> {
  const { diagnostics } = output;
  const { bindArguments } = await import("./dispatch.ts");
  const { openWorkspace } = await import("./workspace.ts");
  if (intent.trailing?.length && command.trailing === undefined) {
    throw new UsageError("usage", `zush ${intent.words.join(" ")} takes nothing after --`, {
      hint: `usage: zush ${command.usage}`,
    });
  }
  const args = bindArguments(command, intent.positionals);
  const { storage, cwd, catalog, warnings } = await openWorkspace(intent.flags, host);
  output.applySetting(catalog.files.find(({ settings }) => settings.format !== undefined)?.settings.format);
  diagnostics.log("debug", "config", `state in ${storage.stateDirectory}`);
  for (const { path } of catalog.files) diagnostics.log("info", "config", `read ${path}`);
  for (const warning of warnings) diagnostics.log("warn", "config", warning);

  return command.run({
    args,
    trailing: intent.trailing ?? [],
    options: intent.options as never,
    cwd,
    dryRun: intent.flags["dry-run"] === true,
    catalog,
    warn: (message) => diagnostics.log("warn", "cli", message),
    notice: (message) => diagnostics.notice(message),
    clearProgress: () => diagnostics.clear(),
    interrupts: host.interrupts,
    supervisor: {
      storage,
      environment: host.environment,
      daemon: catalog.daemon,
      signal: host.interrupts.signal,
      defer: (work) => chores.add(work),
      report(level, service, message) {
        if (level === "progress") diagnostics.progress(service, message);
        else diagnostics.log(level === "warning" ? "warn" : "debug", "supervisor", `${service}: ${message}`);
      },
    },
  });
}

async function emit(reply: Reply, output: Output, chores: Chores): Promise<number> {
  if ("batches" in reply) {
    await output.stream(reply);
    return emit((await reply.ending?.()) ?? {}, output, chores);
  }
  // Hooks and notifications come first, so that an error is the last word.
  await chores.finish();
  const errors = (reply.errors ?? []).toSorted((one, other) => rank(one.exitCode) - rank(other.exitCode));
  if (reply.value) await output.result(reply.value);
  for (const error of errors) output.diagnostics.error(error);
  output.diagnostics.clear();
  return reply.exitCode ?? errors.at(-1)?.exitCode ?? (reply.isDown ? 3 : 0);
}

/** The gravest error comes last and sets the exit code: bad input, then a failure, then a service that is not up. */
function rank(exitCode: number): number {
  return [3, 1, 2].indexOf(exitCode);
}
