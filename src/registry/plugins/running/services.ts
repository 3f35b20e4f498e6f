import type { Context } from "../../../supervisor/context.ts";
import { changeServices } from "../../../supervisor/operations/change.ts";
import { inspect } from "../../../supervisor/operations/status.ts";
import type { Target } from "../../../supervisor/operations/target.ts";
import type { ChangeResult, ServiceStatus } from "../../../supervisor/shapes.ts";
import type { Catalog } from "../../catalog.ts";
import type { Services } from "../authoring/types.ts";
import type { Surroundings } from "./runtime.ts";
import { outsideScope } from "./scope.ts";

/** The part of a plugin's surroundings that comes from the supervisor and the catalog. */
export function surroundingsOf(
  context: Context,
  catalog: () => Promise<Catalog>,
  dryRun: boolean,
): Omit<Surroundings, "print" | "warn"> {
  return {
    dryRun,
    signal: context.signal,
    providers: async () => (await (await catalog()).plugins()).claims.providers,
    servicesFor: (source) => servicesOf(context, async (name) => (await catalog()).find(name, source), dryRun),
  };
}

/** `ctx.services`. Under `--dry-run` it changes nothing. */
function servicesOf(context: Context, find: (name: string) => Promise<Target>, dryRun: boolean): Services {
  const status = (name: string, probe: boolean): Promise<ServiceStatus> =>
    outsideScope(async () => inspect(context, await find(name), { probe }));
  const change = (verb: "start" | "stop" | "restart", name: string): Promise<ChangeResult> =>
    outsideScope(async () => {
      const { result, errors } = await changeServices(context, [await find(name)], {
        verb,
        isAll: false,
        wait: true,
        dryRun,
      });
      const error = errors.at(-1);
      if (error) throw error;
      return result;
    });
  return {
    async ensure(name) {
      const current = await status(name, false);
      return current.up && current.desired === "running"
        ? current
        : ((await change("start", name)).services[0] ?? current);
    },
    start: (name) => change("start", name),
    stop: (name) => change("stop", name),
    restart: (name) => change("restart", name),
    status: (name) => status(name, true),
  };
}
