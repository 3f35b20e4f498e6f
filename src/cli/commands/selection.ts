import { ConfigError, toZushError, type ZushError } from "../../config/errors.ts";
import { inspect, type ServiceStatus } from "../../supervisor/operations/status.ts";
import type { Target } from "../../supervisor/operations/target.ts";
import type { CommandContext } from "../pipeline/command.ts";

type Basics = Pick<CommandContext, "catalog" | "supervisor" | "warn">;

/** Looks up every name before anything is done, so that one typo changes nothing. */
export async function findTargets({ catalog }: Basics, names: readonly string[]): Promise<Target[]> {
  const targets: Target[] = [];
  for (const name of new Set(names)) targets.push(await catalog.find(name));
  return targets;
}

/** Mentions faults in files that do not stand in this command's way. */
export function warnAbout({ warn }: Basics, faults: readonly unknown[]): void {
  for (const fault of faults) if (fault instanceof ConfigError) warn(`${fault.message} (${fault.hint})`);
}

/** The status of each service that can be read, and an error for each that cannot. */
export async function inspectAll(
  context: Basics,
  targets: readonly Target[],
  shouldProbe: (target: Target) => boolean,
): Promise<{ statuses: ServiceStatus[]; errors: ZushError[] }> {
  const results = await Promise.allSettled(
    targets.map((target) => inspect(context.supervisor, target, { probe: shouldProbe(target) })),
  );
  context.supervisor.signal.throwIfAborted();
  const statuses = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
  for (const { name, warnings } of statuses) for (const warning of warnings) context.warn(`${name}: ${warning}`);
  return {
    statuses,
    errors: results.flatMap((result) => (result.status === "rejected" ? [toZushError(result.reason)] : [])),
  };
}

/** Several services can fail for one reason, which is then told once. */
export function distinct(errors: readonly (ZushError | null)[]): ZushError[] {
  return [...new Map(errors.flatMap((error) => (error ? [[error.message, error] as const] : []))).values()];
}
