import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isAbsent } from "../../config/errors.ts";
import { SERVICE_NAME } from "../../config/keys/service-keys.ts";
import type { Storage } from "../../config/storage.ts";

/** A service is its project and its name. Its record, lock, notes and logs lie together in one folder. */
export interface ServiceFolder {
  name: string;
  /** Null for one of the user's own services. */
  project: string | null;
  path: string;
  /** Apart from the rest, so that the daemon can watch the record without hearing of every line. */
  logs: string;
}

export const USER_SCOPE = "user";

export function serviceFolder(storage: Storage, project: string | null, name: string): ServiceFolder {
  return folderIn(scopePath(storage, project), project, name);
}

/** The folder of another service: in the same project, or one of the user's. */
export function neighbourOf(
  folder: ServiceFolder,
  { name, isUsers }: { name: string; isUsers: boolean },
): ServiceFolder {
  const scope = dirname(folder.path);
  return isUsers ? folderIn(join(dirname(scope), USER_SCOPE), null, name) : folderIn(scope, folder.project, name);
}

function folderIn(scope: string, project: string | null, name: string): ServiceFolder {
  if (!SERVICE_NAME.test(name)) throw new RangeError("a service's name must be checked before it becomes a path");
  // Marking capitals keeps `Web` and `web` apart where file names ignore case.
  const path = join(
    scope,
    name.replace(/[A-Z]/g, (capital) => `+${capital.toLowerCase()}`),
  );
  return { name, project, path, logs: join(path, "logs") };
}

/** The folders that exist for a project, or for the user. */
export function foldersOf(storage: Storage, project: string | null): ServiceFolder[] {
  return foldersIn(scopePath(storage, project), project);
}

export function foldersIn(scope: string, project: string | null): ServiceFolder[] {
  return subfolders(scope).flatMap((entry) => {
    const name = entry.replace(/\+([a-z])/g, (_, letter: string) => letter.toUpperCase());
    return SERVICE_NAME.test(name) ? [folderIn(scope, project, name)] : [];
  });
}

export function servicesRoot(storage: Storage): string {
  return join(storage.stateDirectory, "services");
}

export function allScopes(storage: Storage): string[] {
  const root = servicesRoot(storage);
  return subfolders(root).map((entry) => join(root, entry));
}

export function scopePath(storage: Storage, project: string | null): string {
  if (project === null) return join(servicesRoot(storage), USER_SCOPE);
  const label = basename(project).replace(/\W+/g, "_").slice(0, 32);
  const digest = createHash("sha256").update(project).digest("hex").slice(0, 16);
  return join(servicesRoot(storage), `${label}-${digest}`);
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
