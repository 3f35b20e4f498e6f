import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { errorCode, orIfAbsent } from "../../config/errors.ts";
import { type ProcessInfo, processTable } from "../processes/table.ts";
import { randomHex } from "../random.ts";

type Done<Value = void> = (error: unknown, value?: Value) => void;

/** The part of `fs` that proper-lockfile calls. */
export interface LockFileSystem {
  mkdir(path: string, done: Done): void;
  stat(path: string, done: Done<{ mtime: Date }>): void;
  utimes(path: string, atime: Date, mtime: Date, done: Done): void;
  rmdir(path: string, done: Done): void;
  rmdirSync(path: string): void;
}

const NEVER_STALE = new Date(8.64e15);
const LONG_STALE = new Date(-8.64e15);
let identity: string | undefined;

/**
 * proper-lockfile expires a lock by its age, which robs a suspended holder, keeps others waiting for a dead one, and
 * lets several take over at once. Given this in place of `fs`, a lock is a folder with one file that names its owner,
 * and it is stale exactly when that process is dead.
 */
export function ownerAwareFileSystem(): LockFileSystem {
  identity ??= `${process.pid}.${processTable().get(process.pid)?.start}.${processTable().bootId()}`;
  const owner = `${identity}.${randomHex(4)}`;
  let held = false;
  let touched = new Date();

  const claim = (path: string): void => {
    const taken = Object.assign(new Error("the lock is held"), { code: "EEXIST" });
    if (ownersOf(path).length > 0) throw taken;
    const draft = `${path}.${owner}`;
    try {
      mkdirSync(draft, 0o700);
      writeFileSync(join(draft, owner), "", { mode: 0o600 });
      // Renaming onto a folder fails unless that is empty, so the lock and its owner appear together.
      renameSync(draft, path);
    } catch (error) {
      rmSync(draft, { recursive: true, force: true });
      throw errorCode(error) === "ENOTEMPTY" ? taken : error;
    }
    held = true;
    clearDeadDrafts(path);
  };

  const release = (path: string): void => {
    // By exact name, so that a lock which has changed hands in the meantime stays whole.
    const removable = held ? [owner] : ownersOf(path).filter((name) => !liveOwner(name));
    held = false;
    for (const name of removable) rmSync(join(path, name), { force: true, recursive: true });
    try {
      rmdirSync(path);
    } catch (error) {
      if (!["ENOENT", "ENOTEMPTY", "EEXIST"].includes(errorCode(error) ?? "")) throw error;
    }
  };

  return {
    mkdir: (path, done) => answer(done, () => claim(path)),
    stat: (path, done) => answer(done, () => ({ mtime: held ? touched : holderOf(path) ? NEVER_STALE : LONG_STALE })),
    utimes: (_path, _atime, mtime, done) =>
      answer(done, () => {
        touched = mtime;
      }),
    rmdir: (path, done) => answer(done, () => release(path)),
    rmdirSync: release,
  };
}

export function holderOf(lock: string): ProcessInfo | null {
  return ownersOf(lock).map(liveOwner).find(Boolean) ?? null;
}

function liveOwner(name: string): ProcessInfo | null {
  const [, pid, start, boot] = /^(\d+)\.(\d+)\.([^.]*)\./.exec(name) ?? [];
  const process = boot === processTable().bootId() ? processTable().get(Number(pid)) : null;
  return process?.start === Number(start) ? process : null;
}

function ownersOf(lock: string): string[] {
  // A free lock is the usual case, and an exception costs more than a look.
  return existsSync(lock) ? orIfAbsent([], () => readdirSync(lock)) : [];
}

function clearDeadDrafts(lock: string): void {
  const prefix = `${basename(lock)}.`;
  for (const entry of readdirSync(dirname(lock))) {
    if (entry.startsWith(prefix) && !liveOwner(entry.slice(prefix.length))) {
      rmSync(join(dirname(lock), entry), { recursive: true, force: true });
    }
  }
}

function answer<Value>(done: Done<Value>, work: () => Value): void {
  let value: Value;
  try {
    value = work();
  } catch (error) {
    done(error);
    return;
  }
  done(null, value);
}
