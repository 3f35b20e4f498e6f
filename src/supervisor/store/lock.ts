import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, ZushError } from "../../config/errors.ts";
import { holderOf, ownerAwareFileSystem } from "./lock-owner.ts";

export interface LockOptions {
  /** How long one holder may keep us waiting. */
  patience: number;
  signal?: AbortSignal | undefined;
}

/** A holder that was suspended, for instance by Ctrl-Z, will not finish by itself. */
const PATIENCE_WITH_SUSPENDED = 3000;

/** Takes the lock of a folder, creating the folder if need be. Resolves to the function that releases it. */
export async function lockFolder(folder: string, { patience, signal }: LockOptions): Promise<() => Promise<void>> {
  const { default: lockfile } = await import("proper-lockfile");
  const lockfilePath = join(folder, "lock");
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  let waitingFor = { pid: 0, since: 0 };
  for (let delay = 2; ; delay = Math.min(delay * 1.5, 40)) {
    signal?.throwIfAborted();
    try {
      return await lockfile.lock(folder, { lockfilePath, realpath: false, fs: ownerAwareFileSystem() });
    } catch (error) {
      if (errorCode(error) !== "ELOCKED") throw error;
    }
    const holder = holderOf(lockfilePath);
    if (holder && holder.pid !== waitingFor.pid) waitingFor = { pid: holder.pid, since: performance.now() };
    const limit = holder?.suspended ? Math.min(patience, PATIENCE_WITH_SUSPENDED) : patience;
    if (holder && performance.now() - waitingFor.since > limit) {
      throw new ZushError(
        "locked",
        `the lock ${lockfilePath} is held by pid ${holder.pid}${holder.suspended ? ", which is suspended" : ""}`,
        {
          hint: `let that process finish, or end it: its lock is free the moment it dies`,
          recoverable: true,
          details: { holder: holder.pid },
        },
      );
    }
    await sleep(delay * (0.5 + Math.random()), undefined, { signal });
  }
}
