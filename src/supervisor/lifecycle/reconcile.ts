import { isDeepStrictEqual } from "node:util";
import { isDiskFull } from "../../config/errors.ts";
import type { Context } from "../context.ts";
import { restartInPlace } from "../effects/control.ts";
import { spawnRun } from "../effects/spawn.ts";
import { longestStop, terminate } from "../effects/terminate.ts";
import type { HeldKeeper } from "../keeper/spawn.ts";
import { definitionOf } from "../launch/launch.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { want, withdraw } from "../store/intent.ts";
import { hasUndeliveredEvents, Ledger } from "../store/ledger.ts";
import { lockFolder } from "../store/lock.ts";
import { readRecord, setAside, writeSpare } from "../store/record-file.ts";
import { loadRecord } from "../store/recover.ts";
import { now } from "./clock.ts";
import { decide } from "./decide.ts";
import { observe } from "./observe.ts";
import type { ServiceRecord } from "./record.ts";
import type { Action, Outcome, Request } from "./vocabulary.ts";

export interface Reconciled {
  record: ServiceRecord;
  /** What was done, in order. */
  outcomes: Outcome[];
}

const PATIENCE = 15_000;

/** The one path by which a service changes: lock, then observe, decide, record and act until nothing is left to do. */
export async function reconcile(context: Context, folder: ServiceFolder, request: Request): Promise<Reconciled> {
  const current = readRecord(folder);
  const patience = PATIENCE + longestStop(definitionOf(typeof current === "string" ? null : current.launch));
  const release = await lockFolder(folder.path, { patience, signal: context.signal }).catch((error: unknown) => {
    // A lock takes space. A stop can do without: it writes nothing then, and ends only the run that it has observed.
    if (request.kind === "stop" && isDiskFull(error)) return null;
    throw error;
  });
  try {
    const { record, origin } = await loadRecord(folder);
    if (release !== null && origin === "torn") {
      context.report("warning", folder.name, `its record was damaged and has been set aside as ${setAside(folder)}`);
    }
    const ledger = release && new Ledger(context, folder, origin === "intact" ? record : null);
    return await new Pass(context, folder, record, ledger).run(request);
  } finally {
    await release?.();
  }
}

/** As `reconcile`, but a service that needs nothing is left alone, and its lock with it. */
export async function reconcileIfNeeded(
  context: Context,
  folder: ServiceFolder,
  request: Request,
): Promise<Reconciled> {
  const record = readRecord(folder);
  if (typeof record !== "string" && !hasUndeliveredEvents(folder)) {
    const decision = decide(record, await observe(folder, record), request, now());
    if (decision.actions.length === 0 && isDeepStrictEqual(decision.record, record)) return { record, outcomes: [] };
  }
  return reconcile(context, folder, request);
}

/** One turn at the lock. */
class Pass {
  readonly #context: Context;
  readonly #folder: ServiceFolder;
  readonly #ledger: Ledger | null;
  #record: ServiceRecord;
  #keeper: HeldKeeper | null = null;

  constructor(context: Context, folder: ServiceFolder, record: ServiceRecord, ledger: Ledger | null) {
    this.#context = context;
    this.#folder = folder;
    this.#record = record;
    this.#ledger = ledger;
  }

  async run(request: Request): Promise<Reconciled> {
    const outcomes: Outcome[] = [];
    const inputs: (Request | Outcome)[] = [request];
    try {
      for (let input = inputs.shift(); input; input = inputs.shift()) {
        const observation = await observe(this.#folder, this.#record);
        const time = now();
        const { record, actions, events } = decide(this.#record, observation, input, time);
        this.#record = record;
        this.#ledger?.add(events, time.wall);
        for (const { type, reason } of events) this.#context.report("debug", this.#folder.name, `${type}: ${reason}`);
        // Nothing may be started that is not on record, and a restart must not stop what it could not start again.
        await this.#save(this.#keeper !== null || request.kind === "restart" || request.kind === "start");
        for (const action of actions) {
          const outcome = await this.#act(action);
          if (outcome === null) continue;
          outcomes.push(outcome);
          inputs.push(outcome);
          if (outcome.kind === "terminated") inputs.push(request);
        }
      }
    } finally {
      this.#keeper?.dismiss();
      await this.#ledger?.deliver();
    }
    return { record: this.#record, outcomes };
  }

  async #save(isEssential: boolean): Promise<void> {
    try {
      await this.#ledger?.save(this.#record);
    } catch (error) {
      // All that went unwritten follows again from the intent, the keeper's notes and the process table.
      if (isEssential || !isDiskFull(error)) throw error;
      this.#context.report(
        "warning",
        this.#folder.name,
        "the disk is full, so its record will be brought up to date later",
      );
    }
  }

  async #act(action: Action): Promise<Outcome | null> {
    const [context, folder, record] = [this.#context, this.#folder, this.#record];
    switch (action.kind) {
      case "want":
        await want(folder);
        return null;
      case "withdraw":
        await withdraw(folder);
        return null;
      case "spawn": {
        const { outcome, keeper } = await spawnRun(context, folder, action);
        this.#keeper = keeper;
        return outcome;
      }
      case "release": {
        const keeper = this.#keeper;
        await writeSpare(folder, record);
        this.#keeper = null;
        await keeper?.release();
        return null;
      }
      case "terminate":
        return terminate(context, folder, record, action.run);
      case "restart-in-place":
        return restartInPlace(context, folder, action.run, action.launch);
    }
  }
}
