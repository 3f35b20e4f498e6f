import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../../package.json" with { type: "json" };
import type { Storage } from "../../config/storage.ts";
import { isSame, type ProcessId, type ProcessInfo } from "../processes/table.ts";
import { holderOf } from "../store/lock-owner.ts";

/** What a daemon writes down about itself once it has its lock. */
export interface DaemonCard {
  pid: number;
  version: string;
  /** Tells one installation, and one build of it, from another. */
  build: string | null;
  startedAt: string;
  /** Started by a command, and not by `daemon run`. */
  onDemand: boolean;
}

/** The bundled programs, which lie beside the bundle that this module is part of. */
export const COMMAND_FILE = fileURLToPath(new URL("zush.cjs", import.meta.url));
export const DAEMON_FILE = fileURLToPath(new URL("daemon.cjs", import.meta.url));
const BUNDLE_FILE = fileURLToPath(new URL("command.cjs", import.meta.url));
export const VERSION: string = manifest.version;

export function daemonPaths({ stateDirectory }: Storage): {
  folder: string;
  lock: string;
  card: string;
  messages: string;
} {
  const folder = join(stateDirectory, "daemon");
  return {
    folder,
    lock: join(folder, "lock"),
    card: join(folder, "daemon.json"),
    messages: join(folder, "messages.txt"),
  };
}

/** The daemon is whoever holds its lock. */
export function findDaemon(storage: Storage): ProcessInfo | null {
  return holderOf(daemonPaths(storage).lock);
}

export function isDaemon(storage: Storage, process: ProcessId): boolean {
  return isSame(findDaemon(storage), process);
}

let lastLook: { storage: Storage; isAtWork: boolean } | undefined;

/** Services that are inspected together share one look. */
export function isDaemonAtWork(storage: Storage): boolean {
  if (lastLook?.storage !== storage) {
    lastLook = { storage, isAtWork: findDaemon(storage)?.suspended === false };
    process.nextTick(() => {
      lastLook = undefined;
    });
  }
  return lastLook.isAtWork;
}

/** Null until that daemon has written its card. */
export function readCard(storage: Storage, { pid }: ProcessId): DaemonCard | null {
  try {
    const card = JSON.parse(readFileSync(daemonPaths(storage).card, "utf8"));
    return card.pid === pid && typeof card.version === "string" ? card : null;
  } catch {
    return null;
  }
}

/** Null while the files are missing, as in the middle of an upgrade. */
export function installedBuild(): string | null {
  const files = [BUNDLE_FILE, DAEMON_FILE].map((file) => statSync(file, { throwIfNoEntry: false }));
  return files.every(Boolean)
    ? [DAEMON_FILE, ...files.map((stats) => `${stats?.size}@${stats?.ctimeMs}`)].join(" ")
    : null;
}
