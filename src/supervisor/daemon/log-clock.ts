import type { Context } from "../context.ts";
import { markLog } from "../logs/marks.ts";
import type { LogPosition } from "../logs/segments.ts";
import type { ServiceFolder } from "../store/folder.ts";
import { FileWatch } from "./file-watch.ts";

const SHORTEST_PAUSE = 10;
const LONGEST_PAUSE = 500;

/** Notes when a log grows. After each note it looks away for a while, longer the busier the log is, so a flood costs little. */
export class LogClock {
  readonly #context: Context;
  readonly #folder: string;
  #watch: FileWatch | null = null;
  #timer: NodeJS.Timeout | undefined;
  #last: LogPosition | undefined;
  #pause = SHORTEST_PAUSE;

  constructor(context: Context, folder: ServiceFolder) {
    this.#context = context;
    this.#folder = folder.logs;
    this.#look();
  }

  close(): void {
    this.#watch?.close();
    clearTimeout(this.#timer);
    this.#mark();
  }

  #look(): void {
    // Watching comes first, so that no write falls between the note and the watch.
    this.#watch ??= new FileWatch(this.#context, this.#folder, () => this.#look());
    const hasGrown = this.#mark();
    if (!hasGrown && this.#watch.isWorking) {
      this.#pause = SHORTEST_PAUSE;
      return;
    }
    this.#watch.close();
    this.#watch = null;
    this.#timer = setTimeout(() => this.#look(), hasGrown ? this.#pause : LONGEST_PAUSE);
    this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE);
  }

  #mark(): boolean {
    const before = this.#last;
    try {
      this.#last = markLog(this.#folder, before);
    } catch {
      // A log that cannot be read has no times to note.
    }
    return this.#last?.segment !== before?.segment || this.#last?.offset !== before?.offset;
  }
}
