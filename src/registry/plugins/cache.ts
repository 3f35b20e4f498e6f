import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Storage } from "../../config/storage.ts";
import { installedBuild } from "../../supervisor/daemon/identity.ts";
import type { Stamps } from "./loading/stamps.ts";
import type { Manifest } from "./manifest.ts";

/** What came of loading a plugin. With an `error`, `manifest` is the last one that it had, if any. */
export interface Inspection {
  manifest: Manifest | null;
  error: string | null;
  stamps: Stamps;
}

export function cacheFolder({ stateDirectory }: Storage): string {
  return join(stateDirectory, "cache");
}

function manifestFile(storage: Storage): string {
  return join(cacheFolder(storage), "manifests.json");
}

/** By entry file. A cache that is damaged, or that another build of zush wrote, is an empty one. */
export function readInspections(storage: Storage): Map<string, Inspection> {
  try {
    const { build, plugins } = JSON.parse(readFileSync(manifestFile(storage), "utf8"));
    const entries = Object.entries<Inspection>(build === installedBuild() ? plugins : {});
    return new Map(entries.filter(([entry, { stamps }]) => entry in stamps));
  } catch {
    return new Map();
  }
}

export function writeInspections(storage: Storage, fresh: ReadonlyMap<string, Inspection>): void {
  const plugins = Object.fromEntries([...readInspections(storage), ...fresh].slice(-2000));
  writeCacheFile(manifestFile(storage), JSON.stringify({ build: installedBuild(), plugins }));
}

/** With no lock, since any one writer's content will do, and with no error, since all of it can be made again. */
export function writeCacheFile(file: string, content: string): void {
  const draft = `${file}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    try {
      writeFileSync(draft, content, { mode: 0o600 });
      renameSync(draft, file);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // The disk is full or read-only.
  }
}
