import { runOf } from "./marker.ts";
import { type PidCounter, type ProcessId, processTable } from "./table.ts";

/** The runs that are being looked for, and the start time of the oldest. */
export interface Focus {
  runs: Set<string>;
  since: number;
}

interface Entry {
  start: number;
  /** Absent until it has been read. */
  marker?: string | null;
}

/** Between fork and exec, a process still carries its parent's marker. */
const SETTLING_TIME = 1000;
/** Where the kernel starts again once it has reached the highest pid. */
const LOWEST_REUSED_PID = 300;

/**
 * What earlier scans have found, so that a search for one run need not read the processes of all others again. A process
 * never changes its start time or its run, so an entry holds until its pid is given out again. Pids are given out in a
 * circle, and every entry that the kernel's counter has passed is dropped. Where that cannot be told, all are.
 */
export class Census {
  readonly #entries = new Map<number, Entry>();
  readonly #readCounter: () => PidCounter | null;
  #counter: PidCounter | null = null;

  constructor(readCounter: () => PidCounter | null = () => processTable().pidCounter()) {
    this.#readCounter = readCounter;
  }

  /** Of pids that have just been listed, those that may be part of these runs; without a focus, all. */
  narrow(pids: readonly number[], focus: Focus | null): readonly number[] {
    this.#dropReused();
    if (this.#entries.size > 2 * pids.length) {
      const listed = new Set(pids);
      for (const pid of this.#entries.keys()) if (!listed.has(pid)) this.#entries.delete(pid);
    }
    if (focus === null) return pids;
    return pids.filter((pid) => {
      const entry = this.#entries.get(pid);
      if (entry === undefined) return true;
      return entry.start >= focus.since && (!entry.marker || focus.runs.has(runOf(entry.marker)));
    });
  }

  /** Reads whatever is not known yet. */
  update(): void {
    const isUnknown = (pid: number): boolean => this.#entries.get(pid)?.marker === undefined;
    if (this.#readCounter() === null) return;
    for (const process of processTable().list((pids) => this.narrow(pids, null).filter(isUnknown))) {
      this.note(process);
      this.markerOf(process);
    }
  }

  /** Call it with what was read since the last `narrow`. */
  note({ pid, start }: ProcessId): void {
    if (this.#counter && this.#entries.get(pid)?.start !== start) this.#entries.set(pid, { start });
  }

  markerOf({ pid, start }: ProcessId): string | null {
    const entry = this.#entries.get(pid);
    if (entry?.start !== start || this.#counter === null) return processTable().markerOf(pid);
    if (entry.marker !== undefined) return entry.marker;
    const marker = processTable().markerOf(pid);
    if (this.#counter.uptime - start * processTable().tick > SETTLING_TIME) entry.marker = marker;
    return marker;
  }

  #dropReused(): void {
    const [before, after] = [this.#counter, this.#readCounter()];
    this.#counter = after;
    if (before === null || after === null || !isWithinOneLap(before, after)) this.#entries.clear();
    else if (after.last >= before.last) this.#drop(before.last, after.last);
    else {
      this.#drop(before.last, after.limit);
      this.#drop(0, after.last);
    }
  }

  #drop(after: number, upTo: number): void {
    if (upTo - after < this.#entries.size) for (let pid = after + 1; pid <= upTo; pid++) this.#entries.delete(pid);
    else for (const pid of this.#entries.keys()) if (pid > after && pid <= upTo) this.#entries.delete(pid);
  }
}

/** The counter moves once for each new task, and over numbers that are in use: a task's own, its group's and its session's. */
function isWithinOneLap(before: PidCounter, after: PidCounter): boolean {
  const most = after.forks - before.forks + 3 * before.tasks;
  const moved = after.last - before.last + (after.last < before.last ? after.limit - LOWEST_REUSED_PID : 0);
  // One that has moved further has been set, or has been driven by forks that failed.
  return before.limit === after.limit && most < after.limit - LOWEST_REUSED_PID && moved <= most;
}
