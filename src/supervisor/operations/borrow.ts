import type { Context } from "../context.ts";
import { borrow } from "../store/loan.ts";
import { neededByOthers } from "./order.ts";
import type { Step } from "./start-order.ts";
import { inspectReplica } from "./status.ts";
import type { Target } from "./target.ts";
import { ENDED } from "./wait.ts";

/**
 * Call this before a start that is meant to be undone. The function that it resolves to gives those of the plan's
 * services that should then be stopped: not what ran before, nor what someone else has come to need since.
 */
export async function borrowAll(
  context: Context,
  plan: readonly Step[],
): Promise<(isOwn?: (step: Step) => boolean) => Promise<Target[]>> {
  const loans = await Promise.all(
    plan.map(async (step) => {
      const { desired, up, state } = await inspectReplica(context, step.target, { probe: false });
      return {
        step,
        giveBack: await borrow(
          step.target.folder,
          step.launch !== null && (desired !== "running" || (!up && ENDED.includes(state))),
        ),
      };
    }),
  );
  return async (isOwn = () => false) => {
    const unneeded: Step[] = [];
    for (const { step, giveBack } of loans) if ((await giveBack()) || isOwn(step)) unneeded.push(step);
    const needed = neededByOthers(
      context.storage,
      unneeded.map(({ target }) => target.folder),
    );
    const kept = unneeded.filter((step) => needed.has(step.target.folder.path) && !isOwn(step));
    for (const { target } of kept)
      context.report("warning", target.folder.name, "it is left running, because another service depends on it");
    return unneeded.filter((step) => !kept.includes(step)).map(({ target }) => target);
  };
}
