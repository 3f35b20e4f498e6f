import { runOf } from "./marker.ts";
import { type ProcessId, type ProcessInfo, processTable } from "./table.ts";

/** The process table at one moment, indexed so that any number of services can be looked up in it. */
export class Snapshot {
  readonly processes: readonly ProcessInfo[];
  readonly #byPid = new Map<number, ProcessInfo>();
  readonly #byParent = new Map<number, ProcessInfo[]>();
  readonly #bySession = new Map<number, ProcessInfo[]>();
  readonly #byRun = new Map<string, ProcessInfo[]>();
  readonly #markers = new Map<number, string | null>();
  /** Oldest first. Markers are read only as far back as someone asks. */
  readonly #unread: ProcessInfo[];

  constructor() {
    this.processes = processTable().list();
    this.#unread = this.processes.toSorted((one, other) => one.start - other.start);
    for (const process of this.processes) {
      this.#byPid.set(process.pid, process);
      append(this.#byParent, process.parent, process);
      append(this.#bySession, process.session, process);
    }
  }

  find(id: ProcessId | null): ProcessInfo | undefined {
    const found = id === null ? undefined : this.#byPid.get(id.pid);
    return found?.start === id?.start ? found : undefined;
  }

  childrenOf(pid: number): readonly ProcessInfo[] {
    return this.#byParent.get(pid) ?? [];
  }

  inSession(session: number): readonly ProcessInfo[] {
    return this.#bySession.get(session) ?? [];
  }

  markerOf({ pid }: ProcessId): string | null {
    if (!this.#markers.has(pid)) this.#markers.set(pid, processTable().markerOf(pid));
    return this.#markers.get(pid) ?? null;
  }

  /** The processes that carry a marker of this run, which began at `since`. */
  markedWith(run: string, since: number): readonly ProcessInfo[] {
    for (let next = this.#unread.at(-1); next && next.start >= since; next = this.#unread.at(-1)) {
      this.#unread.pop();
      const marker = this.markerOf(next);
      if (marker !== null) append(this.#byRun, runOf(marker), next);
    }
    return this.#byRun.get(run) ?? [];
  }
}

let upcoming: Promise<Snapshot> | undefined;
let restUntil = 0;

/** A snapshot taken after this call. Callers that ask together share one, and a large table is scanned less often. */
export function nextSnapshot(): Promise<Snapshot> {
  const rest = restUntil - performance.now();
  upcoming ??= new Promise((resolve) => (rest > 0 ? setTimeout(resolve, rest) : setImmediate(resolve))).then(() => {
    upcoming = undefined;
    const began = performance.now();
    const snapshot = new Snapshot();
    restUntil = performance.now() + Math.min((performance.now() - began) / 2, 100);
    return snapshot;
  });
  return upcoming;
}

function append<Key>(index: Map<Key, ProcessInfo[]>, key: Key, process: ProcessInfo): void {
  const list = index.get(key);
  if (list) list.push(process);
  else index.set(key, [process]);
}
