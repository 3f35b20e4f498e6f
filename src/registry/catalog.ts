import { existsSync } from "node:fs";
import type { ConfigFile } from "../config/config-file.ts";
import { type Declaration, declare, isDeclaration } from "../config/declaration.ts";
import { ConfigError, KeyProblem, UsageError } from "../config/errors.ts";
import { SERVICE_NAME } from "../config/keys/service-keys.ts";
import { canonicalPath, type Environment, type Storage } from "../config/storage.ts";
import { didYouMean } from "../config/suggest.ts";
import type { Target } from "../supervisor/operations/target.ts";
import { foldersOf, type ServiceFolder, serviceFolder } from "../supervisor/store/folder.ts";
import { allFolders, peekRecord } from "../supervisor/store/record-file.ts";
import { ConfigFiles, type FileReading, isParsed } from "./config-files.ts";
import { findProject, isActive, type Project, projectOfFile } from "./project.ts";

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
  readonly #environment: Environment;
  readonly #profile: string | null;
  readonly #files: ConfigFiles;
  readonly #targets = new Map<string, Promise<Target>>();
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
    this.#environment = environment;
    this.#profile = profile;
    this.#files = new ConfigFiles(environment);
  }

  /** The files that could be read, the project's first. */
  get files(): ConfigFile[] {
    return this.#scopes.map(({ reading }) => reading).filter(isParsed);
  }

  /** Whether starts and sweeps leave a daemon behind: by `ZUSH_DAEMON`, the project's file, or the user's. */
  get daemon(): "auto" | "off" {
    const variable = this.#environment.ZUSH_DAEMON?.toLowerCase();
    if (variable === "auto" || variable === "off") return variable;
    if (variable) throw new UsageError("usage", "ZUSH_DAEMON must be auto or off", { hint: "correct it, or unset it" });
    return this.files.find(({ settings }) => settings.daemon !== undefined)?.settings.daemon ?? "auto";
  }

  /** An error if the `[env.NAME]` that was asked for is in no file, and every file could be read. */
  async unknownProfile(): Promise<UsageError | null> {
    const profile = this.#profile;
    const known = this.files.flatMap(({ profiles }) => profiles);
    if (profile === null || known.includes(profile) || (await this.faults("all")).length > 0) return null;
    const hint =
      didYouMean(profile, known) ?? (known.length > 0 ? `choose one of ${known.join(", ")}` : "add one to the file");
    return new UsageError("unknown-env", `there is no [env.${profile}] table`, { hint });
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

  /** Looks up every name before anything is done, so that one typo changes nothing. */
  async findAll(names: readonly string[]): Promise<Target[]> {
    const targets: Target[] = [];
    for (const name of new Set(names)) targets.push(await this.find(name));
    return targets;
  }

  async find(name: string): Promise<Target> {
    const broken = this.#scopes.find(({ reading }) => reading instanceof ConfigError);
    // A file that does not parse may well declare this name, so what lies behind it counts only if it is running.
    const readable = broken ? this.#scopes.slice(0, this.#scopes.indexOf(broken)) : this.#scopes;
    const declaring = readable.find(({ reading }) => isParsed(reading) && reading.services.has(name));
    if (SERVICE_NAME.test(name)) {
      const isOnRecord = (candidate: Scope): boolean => existsSync(this.#folder(candidate, name).path);
      const scope =
        this.#scopes.find(
          (candidate) =>
            candidate === declaring ||
            isActive(this.#folder(candidate, name)) ||
            (candidate === broken && isOnRecord(candidate)),
        ) ?? readable.find(isOnRecord);
      if (scope) return this.#target(this.#folder(scope, name));
    } else if (declaring && isParsed(declaring.reading)) {
      throw await declare(declaring.reading, name, null);
    }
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

  #target(folder: ServiceFolder): Promise<Target> {
    const target = this.#targets.get(folder.path) ?? this.#readTarget(folder);
    this.#targets.set(folder.path, target);
    return target;
  }

  async #readTarget(folder: ServiceFolder): Promise<Target> {
    const { name } = folder;
    let reading = this.#scopes.find(({ project }) => project === folder.project)?.reading ?? null;
    let profile = this.#profile;
    if (reading === null || (isParsed(reading) && !reading.services.has(name))) {
      // It belongs to another project, or was started from a file named by --config.
      const launch = peekRecord(folder)?.launch;
      profile ??= launch?.profile ?? null;
      reading = launch?.file ? await this.#files.read(launch.file, profile) : null;
    }
    const file = isParsed(reading) ? reading : null;
    const applied = profile !== null && file?.profiles.includes(profile) ? profile : null;
    const declaration = file
      ? file.services.has(name)
        ? await declare(file, name, applied)
        : null
      : (reading as ConfigError | null);
    return {
      folder,
      declaration,
      dependencies: async () =>
        file && isDeclaration(declaration) ? this.#dependenciesOf(folder, file, declaration) : [],
      hasChangedSince: (launch) => this.#files.haveChanged(name, launch),
    };
  }

  /** A dependency is looked up in the service's own file, then in the user's. */
  async #dependenciesOf(
    folder: ServiceFolder,
    file: ConfigFile,
    { definition, explain }: Declaration,
  ): Promise<Target[]> {
    const users = this.#scopes.at(-1)?.reading ?? null;
    const targets: Target[] = [];
    for (const name of new Set(definition.depends_on)) {
      const isOwn = file.services.has(name);
      if (!SERVICE_NAME.test(name) || !(isOwn || (isParsed(users) && users.services.has(name)))) {
        const remedy = didYouMean(name, file.services.keys()) ?? "declare it, or remove it from the list";
        throw await explain(
          new KeyProblem(["depends_on"], `names an unknown service (${folder.name} → ${name})`, remedy),
        );
      }
      const dependency = serviceFolder(this.#storage, isOwn ? folder.project : null, name);
      targets.push(await this.#target(dependency));
    }
    return targets;
  }
}
