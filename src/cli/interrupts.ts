import { setMaxListeners } from "node:events";
import { InterruptedError } from "../config/errors.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** How long an interrupted command gets to end its probes and say so. */
const GRACE = 2000;
/** `npm run` forwards the Ctrl-C that the terminal has sent already. */
const ECHO_TIME = 50;

export type Diversion = (signal: NodeJS.Signals) => unknown;

/** The interrupts of one command: the first asks it to end, and the second tells it to hurry. */
export class Interrupts {
  readonly #first = new AbortController();
  readonly #second = new AbortController();
  #diversion: Diversion | null = null;
  #isOutlasted = false;
  #lastAt = Number.NEGATIVE_INFINITY;

  constructor() {
    setMaxListeners(0, this.#first.signal, this.#second.signal);
  }

  get signal(): AbortSignal {
    return this.#first.signal;
  }

  /** For a command that has work to do after an interrupt. It is no longer ended by force, and gets the second one's signal. */
  outlast(): AbortSignal {
    this.#isOutlasted = true;
    return this.#second.signal;
  }

  /** Hands signals to another program's keeper until the returned function is called. */
  divert(diversion: Diversion): () => void {
    this.#diversion = diversion;
    return () => {
      this.#diversion = null;
    };
  }

  abort(reason: unknown): void {
    this.#first.abort(reason);
  }

  /** Takes the process's signals until the returned function is called. */
  listen(): () => void {
    let grace: NodeJS.Timeout | undefined;
    const onSignal = (signal: NodeJS.Signals): void => {
      const isEcho = performance.now() - this.#lastAt < ECHO_TIME;
      this.#lastAt = performance.now();
      // A closing terminal hangs up more than once, and is in no hurry.
      if (isEcho || (signal === "SIGHUP" && this.signal.aborted)) return;
      if (this.#diversion) return void this.#diversion(signal);
      if (this.#second.signal.aborted || (this.signal.aborted && !this.#isOutlasted)) process.exit(130);
      (this.signal.aborted ? this.#second : this.#first).abort(new InterruptedError(undefined, signal));
      if (!this.#isOutlasted) grace = setTimeout(() => process.exit(130), GRACE).unref();
    };
    // `on`, not `once`: with no listener of ours left, the lock library's handler would end the process.
    for (const signal of SIGNALS) process.on(signal, onSignal);
    return () => {
      clearTimeout(grace);
      for (const signal of SIGNALS) process.off(signal, onSignal);
    };
  }
}
