import manifest from "../../../package.json" with { type: "json" };
import { InterruptedError, toZushError } from "../../config/errors.ts";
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
    return await emit(await execute(command, intent, host, output), output);
  } catch (thrown) {
    const error =
      host.signal.aborted && !(thrown instanceof InterruptedError) ? new InterruptedError() : toZushError(thrown);
    output.diagnostics.error(error);
    return error.exitCode;
  }
}

async function execute(command: Command, intent: Intent, host: Host, output: Output): Promise<Reply> {
  const { diagnostics } = output;
  const { bindArguments } = await import("./dispatch.ts");
  const { openWorkspace } = await import("./workspace.ts");
  const args = bindArguments(command, intent.positionals);
  const { storage, cwd, catalog, warnings } = await openWorkspace(intent.flags, host);
  output.applySetting(catalog.files.find(({ settings }) => settings.format !== undefined)?.settings.format);
  diagnostics.log("debug", "config", `state in ${storage.stateDirectory}`);
  for (const { path } of catalog.files) diagnostics.log("info", "config", `read ${path}`);
  for (const warning of warnings) diagnostics.log("warn", "config", warning);

  return command.run({
    args,
    options: intent.options as never,
    cwd,
    dryRun: intent.flags["dry-run"] === true,
    catalog,
    warn: (message) => diagnostics.log("warn", "cli", message),
    supervisor: {
      storage,
      environment: host.environment,
      signal: host.signal,
      report(level, service, message) {
        if (level === "progress") diagnostics.progress(service, message);
        else diagnostics.log(level === "warning" ? "warn" : "debug", "supervisor", `${service}: ${message}`);
      },
    },
  });
}

async function emit(reply: Reply, output: Output): Promise<number> {
  if ("batches" in reply) {
    await output.stream(reply);
    return 0;
  }
  const errors = (reply.errors ?? []).toSorted((one, other) => rank(one.exitCode) - rank(other.exitCode));
  if (reply.value) await output.result(reply.value);
  for (const error of errors) output.diagnostics.error(error);
  output.diagnostics.clear();
  return errors.at(-1)?.exitCode ?? (reply.isDown ? 3 : 0);
}

/** The gravest error comes last and sets the exit code: bad input, then a failure, then a service that is not up. */
function rank(exitCode: number): number {
  return [3, 1, 2].indexOf(exitCode);
}
