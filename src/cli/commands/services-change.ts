import { isDeclaration } from "../../config/declaration.ts";
import { type ConfigError, InterruptedError, UsageError } from "../../config/errors.ts";
import { parseSignal } from "../../config/signals.ts";
import { NotRunningError, signal } from "../../supervisor/operations/signal.ts";
import { start } from "../../supervisor/operations/start.ts";
import { stop } from "../../supervisor/operations/stop.ts";
import type { Change, Target } from "../../supervisor/operations/target.ts";
import { isWanted } from "../../supervisor/store/intent.ts";
import type { Result } from "../pipeline/command.ts";
import { distinct, inspectAll, warnAbout } from "./selection.ts";
import type { ServiceAction, ServicesContext } from "./services.ts";

type Action = Exclude<ServiceAction, "status">;

const WORDING: Record<Action, { done: string; already: string }> = {
  start: { done: "started", already: "already started" },
  restart: { done: "restarted", already: "not restarted" },
  stop: { done: "stopped", already: "already stopped" },
  reload: { done: "reloaded", already: "not running" },
  signal: { done: "signalled", already: "not running" },
};

const AFTER_INTERRUPT: Partial<Record<Action, string>> = {
  start: "what had been launched goes on starting; zush services shows it",
  restart: "zush services shows how far it got; a sweep finishes what was begun",
  stop: "the services are no longer wanted; stop them again, or let a sweep finish",
};

export async function changeServices(
  context: ServicesContext,
  action: Action,
  selected: Target[],
  faults: ConfigError[],
): Promise<Result> {
  const { dryRun, options } = context;
  const isByName = (context.args.names ?? []).length > 0;
  const launches = action === "start" || action === "restart";
  const targets = launches && !isByName ? selected.filter((target) => isPartOfAll(target, action)) : selected;
  if (launches && selected.length === 0 && context.catalog.project === null) {
    throw new UsageError("no-project", `there is nothing to ${action} here`, {
      hint: "go to a project, or write a zush.toml with zush init",
    });
  }
  // A broken file is an error for a command that would have started what it declares.
  const blocking = launches && !isByName && !options["all-projects"] ? faults : [];
  const declarations = launches ? [] : targets.map(({ declaration }) => declaration);
  warnAbout(context, [
    ...faults.filter(
      (fault) => !blocking.includes(fault) && !targets.some(({ declaration }) => launches && declaration === fault),
    ),
    ...declarations,
  ]);

  const operate = operationFor(context, action);
  const settled = await Promise.allSettled(targets.map(operate));
  if (context.supervisor.signal.aborted) throw new InterruptedError(dryRun ? undefined : AFTER_INTERRUPT[action]);
  const changes = settled.map((result): Change => {
    if (result.status === "rejected") throw result.reason;
    return !isByName && result.value.error instanceof NotRunningError ? { changed: false, error: null } : result.value;
  });

  const failures = distinct([...blocking, ...changes.map(({ error }) => error)]);
  if (isByName && targets.length === 1 && failures.length > 0) return { errors: failures };
  const { statuses, errors } = await inspectAll(
    context,
    targets,
    (target) => launches && !dryRun && hasSeparateHealth(target),
  );
  for (const { name, outdated } of action === "start" ? statuses : []) {
    if (outdated) context.warn(`${name}: its file has changed since it started; --restart applies the change`);
  }

  const namesWhere = (test: (change: Change) => boolean): string[] =>
    targets.filter((_, index) => changes[index] && test(changes[index])).map(({ folder }) => folder.name);
  const { done, already } = WORDING[action];
  const parts = [
    sentence(
      namesWhere(({ changed, error }) => changed && !error),
      (names) => `${dryRun ? `would ${action}` : done} ${names}`,
    ),
    sentence(
      namesWhere(({ changed, error }) => !changed && !error),
      (names, verb) => `${names} ${verb} ${already}`,
    ),
    sentence(
      namesWhere(({ error }) => error !== null),
      (names) => `could not ${action} ${names}`,
    ),
  ];
  const message = parts.flat().join("; ") || `there is nothing to ${action}`;
  return {
    value: {
      data: {
        status: failures.length + errors.length > 0 ? "failed" : "succeeded",
        message,
        changed: !dryRun && changes.some(({ changed }) => changed),
        services: statuses,
        ...(dryRun && { dryRun }),
      },
      async text(style) {
        if (statuses.length === 0 || dryRun || action === "stop") return message;
        const { renderServices } = await import("./services-view.ts");
        return `${message}\n\n${renderServices(statuses, style, options["all-projects"] === true)}`;
      },
    },
    errors: distinct([...errors, ...failures]),
  };
}

function operationFor(
  { supervisor, options, dryRun }: ServicesContext,
  action: Action,
): (target: Target) => Promise<Change> {
  if (action === "stop") return (target) => stop(supervisor, target, { dryRun });
  if (action === "start" || action === "restart") {
    return (target) => start(supervisor, target, { restart: action === "restart", wait: !options["no-wait"], dryRun });
  }
  const which = action === "reload" ? "reload" : parseSignal(options.signal ?? "");
  if (which === null) {
    throw new UsageError("usage", `there is no signal ${JSON.stringify(options.signal)}`, {
      hint: "write it like HUP, SIGUSR1 or 15",
    });
  }
  return (target) => signal(supervisor, target, which, { dryRun });
}

function isPartOfAll({ folder, declaration }: Target, action: Action): boolean {
  if (!isDeclaration(declaration)) return declaration !== null;
  const { autostart, task } = declaration.definition;
  return autostart || (action === "restart" && !task && isWanted(folder));
}

/** Readiness said nothing about the health of such a service. */
function hasSeparateHealth({ declaration }: Target): boolean {
  return (
    isDeclaration(declaration) &&
    declaration.definition.ready !== undefined &&
    declaration.definition.health !== undefined
  );
}

function sentence(names: string[], phrase: (names: string, verb: string) => string): string[] {
  if (names.length === 0) return [];
  return [phrase(names.length > 8 ? `${names.length} services` : names.join(", "), names.length === 1 ? "is" : "are")];
}
