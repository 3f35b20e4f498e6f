import { KeyProblem } from "../../config/errors.ts";
import { poll } from "../../health/polling.ts";
import { type Probe, type ProbeResult, runProbe } from "../../health/probe.ts";
import type { Context } from "../context.ts";
import type { Launch } from "../launch/launch.ts";
import { retriesOf } from "../lifecycle/policy.ts";
import type { Run } from "../lifecycle/record.ts";
import type { Evidence } from "../lifecycle/vocabulary.ts";
import { LogCursor } from "../logs/cursor.ts";
import { LineSplitter } from "../logs/lines.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { askStatus, describeResult, runCommand, type Subject, subjectOf } from "./commands.ts";
import { findImpostor } from "./ports.ts";
import { networkProbeOf, type ProbeKey, patternOf, readinessKey } from "./targets.ts";

/** A sweep must not take `retries` whole intervals. */
const LONGEST_PAUSE = 1000;

/** Gathers evidence about one run from its probes and `control.status`. It takes no lock and records nothing. */
export class Examiner {
  readonly #context: Context;
  readonly #subject: Subject & { run: Run };
  readonly #cursor: LogCursor;
  readonly #lines = new LineSplitter();
  #logMatch: ProbeResult | null = null;

  constructor(context: Context, folder: ServiceFolder, launch: Launch, run: Run) {
    this.#context = context;
    this.#subject = { ...subjectOf(context, folder, launch, run), run };
    this.#cursor = new LogCursor(folder.logs, run.log);
  }

  /** Asks once whether it has become ready, spending at most `limit` on the probe. */
  async readiness(main: Run["main"], limit = Number.POSITIVE_INFINITY): Promise<Evidence> {
    const subject = this.#subject;
    subject.run = { ...subject.run, main };
    const found = (result: ProbeResult): Evidence => ({ kind: "readiness", run: subject.run.id, result });
    const status = await askStatus(subject);
    if (status && status.state !== "up") return found({ ok: false, message: status.message });
    try {
      const result = this.#logMatch ??
        (await this.#probe(readinessKey(subject.setting), limit)) ?? { ok: true, message: "up" };
      const impostor = result.ok ? await findImpostor(subject.folder, subject.setting, subject.run) : null;
      if (impostor === null) return found(result);
      return { kind: "readiness", run: subject.run.id, result: { ok: false, message: impostor }, isPortTaken: true };
    } catch (error) {
      if (error instanceof KeyProblem) return found({ ok: false, message: error.message });
      throw error;
    }
  }

  /** For a run that nobody has looked at within its `start_timeout`, and that may have been serving for hours. */
  async lateReadiness(main: Run["main"]): Promise<Evidence> {
    const { definition } = this.#subject.setting;
    const { retries = 3, interval = 200 } = definition.ready ?? definition.health ?? {};
    const pause = Math.min(interval, LONGEST_PAUSE);
    const attempt = async (): Promise<Evidence> => {
      const evidence = await this.readiness(main);
      if (!this.#cursor.takeSkipped()) return evidence;
      this.#logMatch = { ok: true, message: "its first output was rotated away before it could be read" };
      return this.readiness(main);
    };
    const isReady = (evidence: Evidence): boolean => evidence.kind === "readiness" && evidence.result.ok;
    return poll(attempt, isReady, { first: pause, longest: pause, attempts: retries, signal: this.#subject.signal });
  }

  /**
   * Asks whether it is well. Null if there is no telling. With `poll`, a failure counts as one of `retries`; with
   * `confirm` it is checked that many times here; with `once` it is taken as it is.
   */
  async health(mode: "poll" | "confirm" | "once"): Promise<Evidence | null> {
    const { health, control } = this.#subject.setting.definition;
    if (health === undefined && control.status === undefined) return null;
    const retries = retriesOf(this.#subject.setting.definition);
    const pause = Math.min(health?.interval ?? 200, LONGEST_PAUSE);
    return poll(
      () => this.#checkHealth(mode === "poll" ? 1 : retries),
      (evidence) => evidence === null || (evidence.kind === "health" && (evidence.result.ok || mode === "poll")),
      { first: pause, longest: pause, attempts: mode === "once" ? 1 : retries, signal: this.#subject.signal },
    );
  }

  async #checkHealth(attempts: number): Promise<Evidence | null> {
    const { run, setting, folder } = this.#subject;
    const found = (result: ProbeResult): Evidence => ({ kind: "health", run: run.id, result, attempts });
    const status = await askStatus(this.#subject);
    if (status?.state === "down" && setting.definition.control.start !== undefined)
      return { kind: "gone", run: run.id };
    if (status && status.state !== "up") return found({ ok: false, message: status.message });
    try {
      return found((await this.#probe("health")) ?? { ok: true, message: "up" });
    } catch (error) {
      if (!(error instanceof KeyProblem)) throw error;
      this.#context.report("warning", folder.name, `its health cannot be checked: ${error.message}`);
      return null;
    }
  }

  async #probe(key: ProbeKey, limit = Number.POSITIVE_INFINITY): Promise<ProbeResult | null> {
    const definition = this.#subject.setting.definition[key];
    if (definition === undefined) return null;
    const probe: Probe = networkProbeOf(this.#subject.setting, key) ?? this.#localProbe(key);
    const result = await runProbe(probe, Math.min(definition.timeout, limit), this.#subject.signal);
    // A line goes by only once.
    if (probe.kind === "log" && result.ok) this.#logMatch = result;
    this.#context.report("debug", this.#subject.folder.name, `${key} probe: ${result.message}`);
    return result;
  }

  #localProbe(key: ProbeKey): Probe {
    const { exec = "", log } = this.#subject.setting.definition[key] ?? {};
    if (log !== undefined)
      return { kind: "log", pattern: patternOf(this.#subject.setting), readNewLines: () => this.#newLines() };
    return {
      kind: "exec",
      execute: async (timeout) => {
        const result = await runCommand(this.#subject, exec, [key, "exec"], { timeout });
        return { ok: result.code === 0, message: result.code === 0 ? "exit 0" : `the probe ${describeResult(result)}` };
      },
    };
  }

  *#newLines(): Generator<string[]> {
    for (const chunk of this.#cursor.read()) yield this.#lines.push(chunk).map(String);
    // A prompt or a progress message may never get its line break.
    const unfinished = this.#lines.peek();
    if (unfinished.length > 0) yield [String(unfinished)];
  }
}
