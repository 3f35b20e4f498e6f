import { sweepService } from "../../supervisor/operations/sweep.ts";
import { isWanted } from "../../supervisor/store/intent.ts";
import type { CommandContext, Result } from "../pipeline/command.ts";
import { distinct, inspectAll } from "./selection.ts";

export async function runSweep(context: CommandContext<Record<never, never>>): Promise<Result> {
  const { supervisor, dryRun } = context;
  const targets = await context.catalog.recorded();
  const wasWanted = targets.map(({ folder }) => isWanted(folder));
  const changes = await Promise.all(
    targets.map(async (target) => {
      const change = await sweepService(supervisor, target, { dryRun });
      supervisor.report("progress", target.folder.name, "checked");
      return change;
    }),
  );

  // The others were visited only to finish a stop that had been interrupted.
  const checked = targets.filter(({ folder }, index) => wasWanted[index] || isWanted(folder));
  const { statuses, errors: unreadable } = await inspectAll(context, checked, () => dryRun);
  const restarted = targets.filter((_, index) => changes[index]?.changed).map(({ folder }) => folder.name);
  const down = statuses.filter(({ up, state }) => !up && state !== "stopped").map(({ name }) => name);
  const errors = distinct([...changes.map(({ error }) => error), ...unreadable]);
  const summary = [
    `checked ${checked.length} service${checked.length === 1 ? "" : "s"}`,
    ...(restarted.length > 0 ? [`${dryRun ? "would restart" : "restarted"} ${restarted.join(", ")}`] : []),
    ...(down.length > 0 ? [`not up: ${down.join(", ")}`] : []),
  ].join("; ");

  return {
    value: {
      data: {
        status: errors.length > 0 ? "failed" : "succeeded",
        checked: checked.length,
        restarted,
        down,
        services: statuses,
        ...(dryRun && { dryRun }),
      },
      text: async (style) =>
        statuses.length === 0
          ? summary
          : `${summary}\n\n${(await import("./services-view.ts")).renderServices(statuses, style, true)}`,
    },
    errors,
    isDown: down.length > 0,
  };
}
