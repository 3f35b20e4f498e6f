import { existsSync, readdirSync, rmdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { errorCode, orIfAbsent } from "../../config/errors.ts";
import type { ProcessInfo } from "../processes/table.ts";
import { liveOwner, placeToken, shelveToken, type Token } from "./lock-token.ts";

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

/**
 * proper-lockfile expires a lock by its age, which robs a suspended holder, keeps others waiting for a dead one, and
 * lets several take over at once. Given this in place of `fs`, a lock is a folder with one file that names its owner,
 * and it is stale exactly when that process is dead.
 */
export function ownerAwareFileSystem(shelf?: string): LockFileSystem {
  let held: Token | null = null;
  let touched = new Date();

  const claim = (path: string): void => {
    const taken = (): Error => Object.assign(new Error("the lock is held"), { code: "EEXIST" });
    if (ownersOf(path).length > 0) throw taken();
    try {
      held = placeToken(path, shelf);
    } catch (error) {
      throw errorCode(error) === "ENOTEMPTY" ? taken() : error;
    }
  };

  const release = (path: string): void => {
    // By exact name, so that a lock which has changed hands in the meantime stays whole.
    const removable = held ? [held.owner] : ownersOf(path).filter((name) => !liveOwner(name));
    held = null;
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
    rmdir: (path, done) =>
      answer(done, () => {
        if (held && shelveToken(path, held)) held = null;
        else release(path);
      }),
    rmdirSync: release,
  };
}

export function holderOf(lock: string): ProcessInfo | null {
  return ownersOf(lock).map(liveOwner).find(Boolean) ?? null;
}

function ownersOf(lock: string): string[] {
  // A free lock is the usual case, and an exception costs more than a look.
  return existsSync(lock) ? orIfAbsent([], () => readdirSync(lock)) : [];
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
