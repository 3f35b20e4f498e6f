import { realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Where one installation keeps a user's files. */
export interface Storage {
  readonly configFile: string;
  readonly stateDirectory: string;
}

/** Everything under `ZUSH_HOME`. No XDG variable counts, because cron sets none and must find the same folder. */
export function homeStorage(environment: Environment): Storage {
  const home = canonicalPath(expandTilde(environment.ZUSH_HOME || "~/.zush"));
  return { configFile: join(home, "config.toml"), stateDirectory: join(home, "state") };
}

export function expandTilde(path: string): string {
  return path === "~" || path.startsWith("~/") ? join(homedir(), path.slice(1)) : path;
}

/** The one spelling of a path, with links resolved as far as it exists. */
export function canonicalPath(path: string): string {
  const absolute = resolve(path);
  try {
    return realpathSync.native(absolute);
  } catch {
    const parent = dirname(absolute);
    return parent === absolute ? absolute : join(canonicalPath(parent), basename(absolute));
  }
}
