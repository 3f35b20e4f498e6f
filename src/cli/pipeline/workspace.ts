import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { UsageError } from "../../config/errors.ts";
import { canonicalPath, homeStorage, type Storage } from "../../config/storage.ts";
import { ensureUserConfig } from "../../config/user-config.ts";
import { Catalog } from "../../registry/catalog.ts";
import { scopePath } from "../../supervisor/store/folder.ts";
import type { GlobalFlags } from "./global-flags.ts";
import type { Host } from "./host.ts";

export interface Workspace {
  storage: Storage;
  cwd: string;
  catalog: Catalog;
  warnings: string[];
}

/** Works out where a command runs and which files apply, from `-C`, `--config`, `--env` and the environment. */
export async function openWorkspace(flags: GlobalFlags, { environment, cwd: origin }: Host): Promise<Workspace> {
  const storage = homeStorage(environment);
  const cwd = resolve(origin, flags.C ?? ".");
  // The folder of a deleted project can still be named, to reach its services.
  const isOnRecord = (folder: string): boolean => existsSync(scopePath(storage, canonicalPath(folder)));
  if (flags.C !== undefined && !isFolder(cwd) && !isOnRecord(cwd)) throw notFound("-C", "folder", cwd);
  const mockPath = flags["mock-path"] === undefined ? null : resolve(cwd, flags["mock-path"]);
  if (mockPath !== null && !isFolder(mockPath)) throw notFound("--mock-path", "folder", mockPath);
  const named = flags.config ?? (environment.ZUSH_CONFIG || undefined);
  const file = named === undefined ? null : resolve(cwd, named);
  if (file !== null && !existsSync(file) && !isOnRecord(resolve(file, ".."))) throw notFound("--config", "file", file);

  if (!flags["dry-run"]) ensureUserConfig(storage);
  const profile = flags.env ?? (environment.ZUSH_ENV || null);
  const catalog = await Catalog.open({ storage, environment, cwd, file, profile });
  const warnings = [
    ...(catalog.project?.shadowed ?? []).map(
      (other) => `${other} is ignored, because ${catalog.project?.file} is read`,
    ),
    ...catalog.files.flatMap((parsed) => parsed.warnings),
  ];

  const unknown = await catalog.unknownProfile();
  if (unknown && flags.env !== undefined) throw unknown;
  // The variable may have been exported for some other project.
  if (unknown && catalog.files.some(({ profiles }) => profiles.length > 0)) {
    warnings.push(`ZUSH_ENV is ignored: ${unknown.message} (${unknown.hint})`);
  }
  return { storage, cwd, catalog, warnings };
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function notFound(flag: string, kind: string, path: string): UsageError {
  return new UsageError("usage", `${flag} names the ${kind} ${path}, which does not exist`, {
    hint: "correct the path",
  });
}
