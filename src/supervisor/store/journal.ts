import {
  closeSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { isAbsent } from "../../config/errors.ts";
import type { Storage } from "../../config/storage.ts";
import type { PendingEvent } from "../lifecycle/record.ts";
import { lockFolder } from "./lock.ts";

export type JournalEvent = PendingEvent & { seq: number };

const CURRENT = "events.jsonl";
const PREVIOUS = "events.1.jsonl";
const MAX_FILE_BYTES = 4 * 1024 * 1024;
const TAIL_BYTES = 64 * 1024;
/** Short, because every service shares this lock. Events that miss their turn stay in their record's outbox. */
const PATIENCE = 1000;

const batches = new Map<string, { events: PendingEvent[]; written: Promise<void> }>();
let lastWrite: Promise<unknown> = Promise.resolve();

/** Appends events and numbers them. Calls that overlap in this process share one turn at the lock. */
export function appendEvents(storage: Storage, events: readonly PendingEvent[]): Promise<void> {
  const folder = journalFolder(storage);
  let batch = batches.get(folder);
  if (!batch) {
    const queued: PendingEvent[] = [];
    const written = lastWrite.then(() => {
      batches.delete(folder);
      return write(folder, queued);
    });
    lastWrite = written.catch(() => {});
    batch = { events: queued, written };
    batches.set(folder, batch);
  }
  batch.events.push(...events);
  return batch.written;
}

/** All events that are kept, oldest first. A line that a crash or a full disk cut short is passed over. */
export function readEvents(storage: Storage): JournalEvent[] {
  return [PREVIOUS, CURRENT].flatMap((name) => parseLines(readOrEmpty(join(journalFolder(storage), name))));
}

function journalFolder(storage: Storage): string {
  return join(storage.stateDirectory, "journal");
}

async function write(folder: string, events: readonly PendingEvent[]): Promise<void> {
  const release = await lockFolder(folder, { patience: PATIENCE });
  let descriptor: number | undefined;
  try {
    descriptor = openSync(join(folder, CURRENT), "a+", 0o600);
    const { size } = fstatSync(descriptor);
    const buffer = Buffer.alloc(Math.min(size, TAIL_BYTES));
    const tail = buffer.toString("utf8", 0, readSync(descriptor, buffer, 0, buffer.length, size - buffer.length));
    const last =
      lastEvent(tail) ??
      lastEvent(readOrEmpty(join(folder, CURRENT))) ??
      lastEvent(readOrEmpty(join(folder, PREVIOUS)));
    const lines = events.map((event, index) => `${JSON.stringify({ seq: (last?.seq ?? 0) + index + 1, ...event })}\n`);
    try {
      writeFileSync(descriptor, (tail === "" || tail.endsWith("\n") ? "" : "\n") + lines.join(""));
    } catch (error) {
      ftruncateSync(descriptor, size);
      throw error;
    }
    if (size > MAX_FILE_BYTES) renameSync(join(folder, CURRENT), join(folder, PREVIOUS));
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
    await release();
  }
}

function lastEvent(text: string): JournalEvent | undefined {
  for (const line of text.split("\n").reverse()) {
    const [event] = parseLines(line);
    if (event) return event;
  }
  return undefined;
}

function parseLines(text: string): JournalEvent[] {
  return text.split("\n").flatMap((line) => {
    try {
      const event = line === "" ? null : JSON.parse(line);
      return Number.isInteger(event?.seq) ? [event] : [];
    } catch {
      return [];
    }
  });
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (error) {
    if (isAbsent(error)) return "";
    throw error;
  }
}
