import { existsSync } from "node:fs";
import type { ConfigFile } from "../config/config-file.ts";
import { type Declaration, declare } from "../config/declaration.ts";
import { ConfigError, UsageError } from "../config/errors.ts";
import { SERVICE_NAME } from "../config/keys/service-keys.ts";
import { canonicalPath, type Environment, type Storage } from "../config/storage.ts";
import { didYouMean } from "../config/suggest.ts";
import type { Launch } from "../supervisor/launch/launch.ts";
import { runOf, type ServiceRecord } from "../supervisor/lifecycle/record.ts";
import type { Target } from "../supervisor/operations/target.ts";
import { foldersOf, type ServiceFolder, serviceFolder } from "../supervisor/store/folder.ts";
import { isWanted } from "../supervisor/store/intent.ts";
import { allFolders, readRecord } from "../supervisor/store/record-file.ts";
import { ConfigFiles, type FileReading, isParsed } from "./config-files.ts";
import { findProject, type Project, projectOfFile } from "./project.ts";

export interface CatalogOptions {
  storage: Storage;
  environment: Environment;
  cwd: string;
  /** A file to read in place of the nearest one. */
  file: string | null;
  profile: string | null;
}

/** The project, or the user. */
interface Scope {
  project: string | null;
  reading: FileReading;
}

/** The services that can be named from one folder: those that files declare, and those that are on record. */
export class Catalog {
  readonly project: Project | null;
  readonly #storage: Storage;
  readonly #profile: string | null;
  readonly #files: ConfigFiles;
  /** The project first, if there is one. */
  readonly #scopes: Scope[] = [];

  static async open(options: CatalogOptions): Promise<Catalog> {
    const catalog = new Catalog(options);
    const { project } = catalog;
    const read = (file: string): Promise<FileReading> => catalog.#files.read(file, options.profile);
    if (project)
      catalog.#scopes.push({
        project: project.directory,
        reading: project.file === null ? null : await read(project.file),
      });
    catalog.#scopes.push({ project: null, reading: await read(options.storage.configFile) });
    return catalog;
  }

  private constructor({ storage, environment, cwd, file, profile }: CatalogOptions) {
    if (file === null) this.project = findProject(storage, cwd);
    else this.project = canonicalPath(file) === canonicalPath(storage.configFile) ? null : projectOfFile(file);
    this.#storage = storage;
    this.#profile = profile;
    this.#files = new ConfigFiles(environment);
  }

  /** The files that could be read, the project's first. */
  get files(): ConfigFile[] {
    return this.#scopes.map(({ reading }) => reading).filter(isParsed);
  }

  /** Faults that belong to no service that could be named: a file that does not parse, or an entry with a bad name. */
  async faults(within: "all" | "nearest"): Promise<ConfigError[]> {
    const faults = this.#within(within).flatMap(({ reading }): (ConfigError | Promise<Declaration | ConfigError>)[] => {
      if (!isParsed(reading)) return reading === null ? [] : [reading];
      return [...reading.services.keys()]
        .filter((name) => !SERVICE_NAME.test(name))
        .map((name) => declare(reading, name, null));
    });
    return (await Promise.all(faults)).filter((fault) => fault instanceof ConfigError);
  }

  /** Every service in reach, or only those of the project (outside one, the user's). */
  list(within: "all" | "nearest"): Promise<Target[]> {
    return Promise.all(
      this.#within(within).flatMap((scope) =>
        this.#namesIn(scope).map((name) => this.#target(this.#folder(scope, name))),
      ),
    );
  }

  /** Every service on record, in any project. */
  recorded(): Promise<Target[]> {
    return Promise.all(allFolders(this.#storage).map((folder) => this.#target(folder)));
  }

  async find(name: string): Promise<Target> {
    const declaring = this.#scopes.find(({ reading }) => isParsed(reading) && reading.services.has(name));
    if (SERVICE_NAME.test(name)) {
      const scope =
        this.#scopes.find((candidate) => candidate === declaring || isActive(this.#folder(candidate, name))) ??
        this.#scopes.find((candidate) => existsSync(this.#folder(candidate, name).path));
      if (scope) return this.#target(this.#folder(scope, name));
    } else if (declaring && isParsed(declaring.reading)) {
      throw await declare(declaring.reading, name, null);
    }
    // It may well be declared in the file that does not parse.
    const broken = this.#scopes.find(({ reading }) => reading instanceof ConfigError);
    throw broken?.reading ?? this.#unknown(name);
  }

  #unknown(name: string): UsageError {
    const known = this.#scopes.flatMap((scope) => this.#namesIn(scope));
    const elsewhere = allFolders(this.#storage).find((folder) => folder.name === name)?.project;
    const hint =
      didYouMean(name, known) ??
      (elsewhere ? `${elsewhere} has one of that name; go there, or add -C with that folder` : undefined) ??
      (known.length > 0
        ? `the services here are ${known.slice(0, 12).join(", ")}${known.length > 12 ? ", …" : ""}`
        : undefined) ??
      (this.project?.file
        ? `declare it in ${this.project.file}`
        : "there is no zush.toml here or above; zush init writes one");
    return new UsageError("unknown-service", `there is no service named ${JSON.stringify(name)}`, {
      hint,
      details: { service: name },
    });
  }

  #within(within: "all" | "nearest"): Scope[] {
    return within === "all" ? this.#scopes : this.#scopes.slice(0, 1);
  }

  #folder({ project }: Scope, name: string): ServiceFolder {
    return serviceFolder(this.#storage, project, name);
  }

  /** One that was removed from its file stays listed until it has been stopped. */
  #namesIn({ project, reading }: Scope): string[] {
    const declared = new Set(isParsed(reading) ? reading.services.keys() : []);
    const leftOver = foldersOf(this.#storage, project).filter(
      (folder) => !declared.has(folder.name) && (!isParsed(reading) || isActive(folder)),
    );
    return [...[...declared].filter((name) => SERVICE_NAME.test(name)), ...leftOver.map(({ name }) => name)];
  }

  async #target(folder: ServiceFolder): Promise<Target> {
    const { name } = folder;
    const hasChangedSince = (launch: Launch): Promise<boolean> => this.#files.haveChanged(name, launch);
    let reading = this.#scopes.find(({ project }) => project === folder.project)?.reading ?? null;
    let profile = this.#profile;
    if (reading === null || (isParsed(reading) && !reading.services.has(name))) {
      // It belongs to another project, or was started from a file named by --config.
      const launch = peek(folder)?.launch;
      profile ??= launch?.profile ?? null;
      reading = launch?.file ? await this.#files.read(launch.file, profile) : null;
    }
    if (!isParsed(reading)) return { folder, declaration: reading, hasChangedSince };
    const applied = profile !== null && reading.profiles.includes(profile) ? profile : null;
    return {
      folder,
      declaration: reading.services.has(name) ? await declare(reading, name, applied) : null,
      hasChangedSince,
    };
  }
}

function isActive(folder: ServiceFolder): boolean {
  if (!existsSync(folder.path)) return false;
  const record = peek(folder);
  return record === null || runOf(record.phase) !== null || isWanted(folder);
}

/** A record that cannot be read is reported by the operation that needs it. */
function peek(folder: ServiceFolder): ServiceRecord | null {
  try {
    const record = readRecord(folder);
    return typeof record === "string" ? null : record;
  } catch {
    return null;
  }
}
