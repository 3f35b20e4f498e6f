import { existsSync } from "node:fs";
import type { ServiceSource } from "../../config/declaration.ts";
import { ConfigError, errorMessage, formatKey } from "../../config/errors.ts";
import type { Declarations } from "./authoring/types/plugin.ts";
import { type Inspection, readInspections, writeInspections } from "./cache.ts";
import { discover, type Source, shortName, type Whereabouts } from "./discovery.ts";
import { areCurrent } from "./loading/stamps.ts";
import type { CommandManifest, Manifest } from "./manifest.ts";
import { isTrusted } from "./trust.ts";

export interface PluginEntry {
  source: Source;
  shortName: string;
  status: "ok" | "broken" | "disabled" | "untrusted" | "shadowed";
  /** Of a broken one, the last that it had. */
  manifest: Manifest | null;
  error: string | null;
}

export interface Claims {
  commands: Map<string, { entry: PluginEntry; command: CommandManifest }>;
  groups: Map<string, string>;
  services: Map<string, PluginEntry>;
  providers: Map<string, PluginEntry>;
  /** What a plugin asked for and did not get. */
  refusals: { plugin: string; message: string }[];
}

/** The plugins in reach and what each has claimed, known from the cache wherever that is current. */
export class PluginIndex {
  readonly entries: PluginEntry[];
  readonly notes: string[];
  readonly prefixes: string[];
  claims: Claims;
  readonly #where: Whereabouts;
  readonly #signal: AbortSignal | undefined;
  readonly #fresh = new Map<PluginEntry, Promise<void>>();
  /** A plugin that this process has loaded needs no other to look into it. */
  loadedHere: (source: Source) => Declarations | undefined = () => undefined;

  static async open(where: Whereabouts, signal?: AbortSignal): Promise<PluginIndex> {
    const { app, embedded } = where;
    const names =
      embedded.length > 0 ? (await import("./authoring/embedded-names.ts")).nameEmbedded(app.name, embedded) : [];
    const index = new PluginIndex(where, names, signal);
    const active = index.entries.filter(({ status }) => status === "ok");
    const cache =
      where.mockPath === null && active.length > 0 ? readInspections(where.storage) : new Map<string, Inspection>();
    const stale = active.filter((entry) => {
      const cached = cache.get(entry.source.entry ?? "");
      if (cached) take(entry, cached);
      return !cached || !areCurrent(cached.stamps);
    });
    await index.refresh(stale);
    return index;
  }

  private constructor(where: Whereabouts, names: readonly string[], signal: AbortSignal | undefined) {
    const { sources, disabled, prefixes, notes } = discover(where, names);
    this.#where = where;
    this.#signal = signal;
    this.notes = notes;
    this.prefixes = prefixes;
    this.entries = [];
    const taken = new Set<string>();
    for (const source of sources) {
      const short = source.command ?? shortName(source.name, prefixes);
      const isTaken = taken.has(source.name);
      const isDisabled = disabled.includes(source.name) || disabled.includes(short);
      const status = isDisabled
        ? "disabled"
        : !isTrusted(where.storage, source.project)
          ? "untrusted"
          : isTaken
            ? "shadowed"
            : "ok";
      if (status === "ok") taken.add(source.name);
      this.entries.push({ source, shortName: short, status, manifest: null, error: null });
    }
    this.claims = claim(this.entries, where.files);
  }

  /** Looks into these plugins again, at most once for the life of this index. */
  async refresh(entries: readonly PluginEntry[]): Promise<void> {
    const due = entries.filter(
      (entry) => !this.#fresh.has(entry) && (entry.status === "ok" || entry.status === "broken"),
    );
    const work = this.#inspect(due);
    for (const entry of due) this.#fresh.set(entry, work);
    await Promise.all([work, ...entries.map((entry) => this.#fresh.get(entry))]);
  }

  find(name: string): PluginEntry | undefined {
    return (
      this.entries.find(({ source }) => source.name === name) ?? this.entries.find((entry) => entry.shortName === name)
    );
  }

  /** What the user should hear of: clashes, broken and untrusted plugins, folders that are not there. */
  problems(): string[] {
    const untrusted = this.entries.filter(({ status }) => status === "untrusted");
    return [
      ...this.notes,
      ...this.entries.flatMap(({ source, status, error }) => {
        if (status === "shadowed")
          return [`${source.directory} is passed over, because an earlier plugin is named ${source.name} too`];
        return status === "broken" ? [`the plugin ${source.name} does not load: ${error}`] : [];
      }),
      ...this.claims.refusals.map(({ message }) => message),
      ...(untrusted.length > 0
        ? [
            `this project's plugins (${untrusted.map(({ shortName: name }) => name).join(", ")}) are not loaded until you have read them and run zush trust`,
          ]
        : []),
    ];
  }

  async #inspect(entries: readonly PluginEntry[]): Promise<void> {
    const { storage, environment, cwd, mockPath } = this.#where;
    const isHere = ({ source }: PluginEntry): boolean => source.entry === null || this.loadedHere(source) !== undefined;
    for (const entry of entries.filter(isHere)) take(entry, await describeHere(entry, this.loadedHere(entry.source)));
    const elsewhere = entries.filter((entry) => !isHere(entry));
    if (elsewhere.length > 0) {
      const { inspectPlugins } = await import("./host/inspect.ts");
      const results = await inspectPlugins(
        elsewhere.map(({ source }) => source),
        { storage, environment, cwd: existsOr(cwd), signal: this.#signal },
      );
      const fresh = elsewhere.flatMap((entry) => {
        const result = results.get(entry.source);
        // What it last declared stays known, so that its commands can show the error, and its services are not taken for removed.
        if (result) take(entry, { ...result, manifest: result.manifest ?? entry.manifest });
        return result ? [[entry.source.entry ?? "", { ...result, manifest: entry.manifest }] as const] : [];
      });
      if (mockPath === null) writeInspections(storage, new Map(fresh));
    }
    this.claims = claim(this.entries, this.#where.files);
  }
}

/** A plugin's services, in the shape of a file's. */
export function serviceSourceOf({ source, manifest, error }: PluginEntry, name: string): ServiceSource {
  const path = source.entry ?? source.name;
  const services = manifest?.services ?? [];
  const broken = error === null ? null : new ConfigError({ file: path }, `does not load: ${error}`, "mend the plugin");
  return {
    path,
    directory: source.directory,
    plugin: {
      name: source.name,
      entry: source.entry,
      trust: source.project,
      secrets: services.find((service) => service.name === name)?.secrets ?? [],
    },
    profiles: [],
    services: new Map(services.map((service) => [service.name, service.keys])),
    faults: new Map(broken ? [[name, broken]] : []),
    async explain(service, { path: key, problem, remedy }) {
      const inCamelCase = (text: string): string =>
        text.replace(/\b[a-z]+(_[a-z]+)+\b/g, (word) =>
          word.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()),
        );
      return new ConfigError(
        { file: path, key: `services.${service}${key.length > 0 ? `.${inCamelCase(formatKey(key))}` : ""}` },
        inCamelCase(problem),
        inCamelCase(remedy),
      );
    },
  };
}

function take(entry: PluginEntry, { manifest, error }: Pick<Inspection, "manifest" | "error">): void {
  Object.assign(entry, { manifest, error, status: error === null ? "ok" : "broken" });
  if (entry.source.entry === null && manifest?.name) entry.shortName = manifest.name;
}

async function describeHere(
  { source }: PluginEntry,
  loaded: Declarations | undefined,
): Promise<Pick<Inspection, "manifest" | "error">> {
  const [{ describePlugin }, { readExports }] = [await import("./manifest.ts"), await import("./authoring/exports.ts")];
  try {
    return { manifest: describePlugin(loaded ?? readExports(source.object)), error: null };
  } catch (error) {
    return { manifest: null, error: errorMessage(error) };
  }
}

/** The first to claim a name has it. A broken plugin keeps its names, so that no other command runs in place of its own. */
function claim(entries: readonly PluginEntry[], files: Whereabouts["files"]): Claims {
  const claims: Claims = {
    commands: new Map(),
    groups: new Map(),
    services: new Map(),
    providers: new Map(),
    refusals: [],
  };
  for (const entry of entries) {
    const { manifest, source } = entry;
    const refuse = (what: string, why: string): void => {
      claims.refusals.push({
        plugin: source.name,
        message: `the ${what} of the plugin ${source.name} is passed over: ${why}`,
      });
    };
    for (const { words, help } of manifest?.groups ?? []) {
      if (words[0] !== "self" && !claims.groups.get(words.join(" "))) claims.groups.set(words.join(" "), help);
    }
    for (const command of manifest?.commands ?? []) {
      const path = command.words.join(" ");
      const holder = claims.commands.get(path)?.entry.source.name;
      if (command.words[0] === "self") refuse(`command "${path}"`, "self is reserved for the built-in commands");
      else if (holder !== undefined) refuse(`command "${path}"`, `${holder} has it already`);
      else claims.commands.set(path, { entry, command });
    }
    const file = files.find(({ project }) => project === source.project)?.file;
    for (const { name } of manifest?.services ?? [])
      if (file?.services.has(name)) refuse(`service ${name}`, `${file.path} declares one of that name`);
    for (const kind of ["services", "providers"] as const) {
      for (const { name } of manifest?.[kind] ?? []) {
        const key = kind === "services" ? serviceKey(source.project, name) : name;
        const holder = claims[kind].get(key)?.source.name;
        if (holder === undefined) claims[kind].set(key, entry);
        else refuse(`${kind.slice(0, -1)} ${name}`, `${holder} has it already`);
      }
    }
  }
  return claims;
}

export function serviceKey(project: string | null, name: string): string {
  return `${project ?? ""}\0${name}`;
}

function existsOr(folder: string): string {
  return existsSync(folder) ? folder : "/";
}
