import { setTimeout as sleep } from "node:timers/promises";
import { errorMessage } from "../../config/errors.ts";
import { Examiner } from "../checks/examiner.ts";
import type { Context } from "../context.ts";
import { definitionOf } from "../launch/launch.ts";
import { reconcileIfNeeded } from "../lifecycle/reconcile.ts";
import { runOf } from "../lifecycle/record.ts";
import { awaitReady } from "../operations/readiness.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { loadRecord } from "../store/recover.ts";

const DEFAULT_INTERVAL = 5000;
/** Lets the command that started a run be the one to probe it, since that has someone to tell. */
const STARTERS_TURN = 50;
const PAUSE_AFTER_ERROR = 2000;

/** Probes one run, one probe at a time: for readiness, then for health. It records what it finds, and restarts nothing. */
export class Prober {
  readonly key: string;
  readonly #stopping = new AbortController();
  readonly #done: Promise<void>;

  constructor(context: Context, folder: ServiceFolder, key: string) {
    this.key = key;
    this.#done = this.#run(context, folder);
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#done;
  }

  async #run(context: Context, folder: ServiceFolder): Promise<void> {
    const { signal } = this.#stopping;
    let lastError = "";
    for (let pause: number | null = STARTERS_TURN; pause !== null; ) {
      try {
        await sleep(pause, undefined, { signal });
        await awaitReady(context, folder, { probing: signal });
        await pollHealth(context, folder, signal);
        pause = null;
      } catch (error) {
        if (signal.aborted || context.signal.aborted) return;
        if (errorMessage(error) !== lastError) context.report("warning", folder.name, errorMessage(error));
        lastError = errorMessage(error);
        pause = PAUSE_AFTER_ERROR;
      }
    }
  }
}

async function pollHealth(context: Context, folder: ServiceFolder, signal: AbortSignal): Promise<void> {
  let { record } = await loadRecord(folder);
  const { health, control } = definitionOf(record.launch);
  if (health === undefined && control.status === undefined) return;
  for (let isDue = health !== undefined && runOf(record.phase)?.health === null; ; isDue = false) {
    // Jitter keeps services that started together from being probed together for ever.
    if (!isDue)
      await sleep((health?.interval ?? DEFAULT_INTERVAL) * (0.9 + 0.2 * Math.random()), undefined, { signal });
    const { phase, launch } = record;
    const examiner =
      phase.kind === "up" && launch ? new Examiner({ ...context, signal }, folder, launch, phase.run) : null;
    const evidence = (await examiner?.health("poll")) ?? null;
    signal.throwIfAborted();
    ({ record } = await reconcileIfNeeded(context, folder, { kind: "review", evidence }));
  }
}
