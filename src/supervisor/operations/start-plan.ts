import { isDeclaration } from "../../config/declaration.ts";
import { KeyProblem, toZushError, UsageError, type ZushError } from "../../config/errors.ts";
import type { Context } from "../context.ts";
import { obstacleTo } from "../effects/spawn.ts";
import { captureLaunch, type Launch } from "../launch/launch.ts";
import { failureToLaunch } from "../lifecycle/failures.ts";
import { runOf } from "../lifecycle/record.ts";
import { loadRecord } from "../store/recover.ts";
import { errorOf } from "./explain.ts";
import { inspect } from "./status.ts";
import type { Target } from "./target.ts";

/** One service of a start, checked as far as it can be without changing anything. */
export interface Step {
  target: Target;
  /** Asked for, and not only depended on. */
  isNamed: boolean;
  restart: boolean;
  dependencies: Step[];
  /** Null if it has an error, or is a dependency that runs well although its entry is broken. */
  launch: Launch | null;
  error: ZushError | null;
  hasRun: boolean;
  /** The launch of that run. */
  replaces: Launch | null;
}

/** The services named and all that they depend on, each after its dependencies. Cycles are errors, and cut. */
export async function planStart(context: Context, targets: readonly Target[], restart: boolean): Promise<Step[]> {
  const named = new Set(targets.map(({ folder }) => folder.path));
  const steps = new Map<string, Step>();
  const trail: string[] = [];
  const names = new Map<string, string>();

  const visit = async (target: Target): Promise<Step> => {
    const { folder } = target;
    const known = steps.get(folder.path);
    if (known) return known;
    const isNamed = named.has(folder.path);
    const step: Step = {
      target,
      isNamed,
      restart: restart && isNamed,
      dependencies: [],
      launch: null,
      error: null,
      hasRun: false,
      replaces: null,
    };
    trail.push(folder.path);
    names.set(folder.path, folder.name);
    try {
      await target.refresh();
      const { declaration } = target;
      for (const dependency of await target.dependencies()) {
        const from = trail.indexOf(dependency.folder.path);
        if (from >= 0 && isDeclaration(declaration)) {
          const cycle = [...trail.slice(from), dependency.folder.path].map((path) => names.get(path)).join(" → ");
          throw await declaration.explain(
            new KeyProblem(["depends_on"], `closes a cycle: ${cycle}`, "remove one of these dependencies"),
          );
        }
        step.dependencies.push(await visit(dependency));
      }
    } catch (error) {
      step.error = toZushError(error);
    }
    trail.pop();
    steps.set(folder.path, step);
    return step;
  };
  for (const target of targets) await visit(target);

  await Promise.all(
    [...steps.values()].map((step) =>
      prepare(context, step).catch(async (error: unknown) => {
        const isServing =
          !step.isNamed && (await inspect(context, step.target, { probe: false }).catch(() => null))?.up;
        step.error = isServing ? null : toZushError(error);
      }),
    ),
  );
  return [...steps.values()];
}

async function prepare(context: Context, step: Step): Promise<void> {
  if (step.error) throw step.error;
  const { folder } = step.target;
  const launch = await launchOf(context, step.target, step.dependencies);
  const { record } = await loadRecord(folder);
  step.hasRun = runOf(record.phase) !== null;
  if (step.restart && step.hasRun) {
    // A run that works is not given up for one that cannot begin.
    const obstacle = await obstacleTo(folder.name, launch, record.launch);
    const failure = obstacle && failureToLaunch(obstacle);
    if (failure) throw errorOf(folder, record, { ...failure, message: `${failure.message}; it was left as it is` });
  }
  step.replaces = step.hasRun ? record.launch : null;
  const [was, is] = [step.replaces?.profile, launch.profile];
  if (step.isNamed && was !== undefined && was !== is && (step.restart ? is === null : is !== null)) {
    const message = step.restart
      ? `it ran with --env ${was}, and restarts without`
      : `it is running without --env ${is}; --restart applies that`;
    context.report("warning", folder.name, message);
  }
  step.launch = launch;
}

/** Settles what a start would use now. */
export async function launchOf(context: Context, target: Target, dependencies: readonly Step[]): Promise<Launch> {
  const { folder, declaration } = target;
  if (declaration === null) {
    throw new UsageError("undeclared-service", `${folder.name} is on record, but no file declares it any more`, {
      hint: "declare it again; until then it can be stopped, and its status and logs can be read",
    });
  }
  if (!isDeclaration(declaration)) throw declaration;
  const needed = dependencies.map(({ target: { folder } }) => ({
    name: folder.name,
    isUsers: folder.project === null,
  }));
  try {
    return captureLaunch(folder.name, declaration, context.environment, {
      dependencies: needed,
      secretVariables: await target.secretVariables(),
    });
  } catch (error) {
    throw error instanceof KeyProblem ? await declaration.explain(error) : error;
  }
}
