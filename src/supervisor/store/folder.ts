import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { isAbsent } from "../../config/errors.ts";
import { SERVICE_NAME } from "../../config/keys/service-keys.ts";
import type { Storage } from "../../config/storage.ts";

/** A service is its project and its name. Its record, lock, notes and logs lie together in one folder. */
export interface ServiceFolder {
  name: string;
  /** Null for one of the user's own services. */
  project: string | null;
  path: string;
}

export const USER_SCOPE = "user";

export function serviceFolder(storage: Storage, project: string | null, name: string): ServiceFolder {
  if (!SERVICE_NAME.test(name)) throw new RangeError("a service's name must be checked before it becomes a path");
  // Marking capitals keeps `Web` and `web` apart where file names ignore case.
  const entry = name.replace(/[A-Z]/g, (capital) => `+${capital.toLowerCase()}`);
  return { name, project, path: join(scopePath(storage, project), entry) };
}

/** The folders that exist for a project, or for the user. */
export function foldersOf(storage: Storage, project: string | null): ServiceFolder[] {
  return foldersIn(scopePath(storage, project), project);
}

export function foldersIn(scope: string, project: string | null): ServiceFolder[] {
  return subfolders(scope).flatMap((entry) => {
    const name = entry.replace(/\+([a-z])/g, (_, letter: string) => letter.toUpperCase());
    return SERVICE_NAME.test(name) ? [{ name, project, path: join(scope, entry) }] : [];
  });
}

export function allScopes(storage: Storage): string[] {
  const root = join(storage.stateDirectory, "services");
  return subfolders(root).map((entry) => join(root, entry));
}

export function scopePath(storage: Storage, project: string | null): string {
  if (project === null) return join(storage.stateDirectory, "services", USER_SCOPE);
  const label = basename(project).replace(/\W+/g, "_").slice(0, 32);
  const digest = createHash("sha256").update(project).digest("hex").slice(0, 16);
  return join(storage.stateDirectory, "services", `${label}-${digest}`);
}

function subfolders(path: string): string[] {
  try {
    const entries = readdirSync(path, { withFileTypes: true });
    return entries.flatMap((entry) => (entry.isDirectory() ? [entry.name] : [])).sort();
  } catch (error) {
    if (isAbsent(error)) return [];
    throw error;
  }
}
