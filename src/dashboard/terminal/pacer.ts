import { setImmediate, setTimeout } from "node:timers/promises";

/** Does some work on request: one at a time, with a rest after each, and once for all the requests that came meanwhile. */
export class Pacer {
  readonly #loop: () => void;
  #isWanted = false;
  #isBusy = false;

  constructor(work: () => unknown, rest: number, signal: AbortSignal, fail: (error: unknown) => void) {
    const loop = async (): Promise<void> => {
      this.#isBusy = true;
      await setImmediate();
      while (this.#isWanted && !signal.aborted) {
        this.#isWanted = false;
        await work();
        await setTimeout(rest);
      }
      this.#isBusy = false;
    };
    this.#loop = () => void loop().catch(fail);
  }

  request(): void {
    this.#isWanted = true;
    if (!this.#isBusy) this.#loop();
  }
}
