import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { canonicalPath, type Storage } from "../config/storage.ts";
import { scopePath } from "../supervisor/store/folder.ts";

export interface Project {
  directory: string;
  /** Null if the file has gone and only the records of its services remain. */
  file: string | null;
  /** Files beside it that would have been read in its absence. */
  shadowed: string[];
}

export const PROJECT_FILES = ["zush.toml", "zush.yaml", "zush.yml"];

/** The nearest `zush.toml` or `zush.yaml` upward, else a Procfile right here, else the nearest folder with services on record. */
export function findProject(storage: Storage, cwd: string): Project | null {
  const start = canonicalPath(cwd);
  const ancestors = [start];
  for (let folder = start; dirname(folder) !== folder; folder = dirname(folder)) ancestors.push(dirname(folder));

  for (const directory of ancestors) {
    const [file, ...shadowed] = PROJECT_FILES.map((name) => join(directory, name)).filter(existsSync);
    if (file !== undefined) return { directory, file, shadowed };
    // A project whose file was deleted keeps its services, even inside another project.
    if (!existsSync(directory) && existsSync(scopePath(storage, directory)))
      return { directory, file: null, shadowed: [] };
  }
  const procfile = join(start, "Procfile");
  if (statSync(procfile, { throwIfNoEntry: false })?.isFile()) return projectOfFile(procfile);
  const directory = ancestors.find((folder) => existsSync(scopePath(storage, folder)));
  return directory === undefined ? null : { directory, file: null, shadowed: [] };
}

export function projectOfFile(file: string): Project {
  const directory = canonicalPath(dirname(resolve(file)));
  return { directory, file: join(directory, basename(file)), shadowed: [] };
}
