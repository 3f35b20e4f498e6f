import { type Document, formatOf, isTable, type Table } from "./documents/document.ts";
import { ConfigError, formatKey, type KeyPath, KeyProblem } from "./errors.ts";
import { type FileKeys, fileSchema } from "./keys/file-keys.ts";
import { PROBE_KINDS } from "./keys/probe-keys.ts";
import { validate } from "./keys/values.ts";
import type { Environment } from "./storage.ts";
import { nearest } from "./suggest.ts";
import { readTextFile } from "./text-file.ts";

const MAX_SERVICES = 5000;
const KNOWN = Object.keys(fileSchema.entries);

/** A project's or the user's file, with the chosen `[env.NAME]` laid over it. */
export interface ConfigFile {
  path: string;
  settings: Omit<FileKeys, "services" | "env" | "default">;
  /** Where settings for commands stand, the winning place first. */
  layers: { path: KeyPath; values: Table }[];
  lineOf(key: KeyPath): Promise<number | null>;
  /** The names of its `[env.NAME]` tables. */
  profiles: string[];
  /** Each service's keys, not yet checked. */
  services: Map<string, unknown>;
  faults: Map<string, ConfigError>;
  warnings: string[];
  /** Turns a fault in a service's keys into an error that names this file and the line. */
  explain(service: string, problem: KeyProblem): Promise<ConfigError>;
}

/** Null if there is no such file. Throws a `ConfigError` for a fault that is not one service's own. */
export async function readConfigFile(
  path: string,
  profile: string | null,
  environment: Environment,
  /** Given for the user's own file, which may also hold settings in tables at its top level. */
  defaults?: Table,
): Promise<ConfigFile | null> {
  const warnings: string[] = [];
  const text = readTextFile(path, (warning) => warnings.push(warning));
  if (text === null && Object.keys(defaults ?? {}).length === 0) return null;
  const parsed = await parse(text ?? "", path, environment);
  const document = defaults ? { ...parsed, data: layer(defaults, parsed.data) as Table } : parsed;
  const locate = async (key: KeyPath, { problem, remedy }: KeyProblem): Promise<ConfigError> =>
    new ConfigError({ file: path, line: await document.lineOf(key), key: formatKey(key) }, problem, remedy);
  const check = async (table: Table, prefix: KeyPath): Promise<FileKeys> => {
    // `x-` keys are free for YAML anchors, and `$schema` for editors.
    const isSetting = ([key, value]: [string, unknown]): boolean =>
      !KNOWN.includes(key) &&
      (prefix.length > 0 || (defaults !== undefined && isTable(value))) &&
      !(isTable(value) && nearest(key, ["services"]));
    const own = Object.entries(table).filter(
      (entry) => !entry[0].startsWith("x-") && entry[0] !== "$schema" && !isSetting(entry),
    );
    try {
      return validate(fileSchema, Object.fromEntries(own));
    } catch (error) {
      throw error instanceof KeyProblem ? await locate([...prefix, ...error.path], error) : error;
    }
  };

  const { services: _, env: profiles, default: common, ...settings } = await check(document.data, []);
  const overlay = profile !== null && Object.hasOwn(profiles, profile) ? (profiles[profile] ?? {}) : {};
  const {
    services: overrides,
    env: _nested,
    default: _default,
    ...overlaySettings
  } = await check(overlay, ["env", profile ?? ""]);

  // Taken from the document itself, since validation leaves out keys such as `constructor`.
  const services = new Map(Object.entries((document.data.services ?? {}) as Table));
  for (const [name, keys] of Object.entries(overrides)) services.set(name, layer(services.get(name), keys));
  if (services.size > MAX_SERVICES) {
    const problem = `declares ${services.size} services, more than the limit of ${MAX_SERVICES}`;
    throw new ConfigError({ file: path }, problem, "split it into several projects");
  }

  return {
    path,
    settings: { ...settings, ...overlaySettings },
    layers: [
      { path: ["env", profile ?? ""], values: withoutKnown(overlay) },
      { path: ["default"], values: common },
      { path: [], values: defaults ? withoutKnown(document.data) : {} },
    ],
    lineOf: document.lineOf,
    profiles: Object.keys(profiles),
    services,
    faults: new Map(
      [...(document.faults ?? [])].map(([key, { line, problem, remedy }]) => [
        key,
        new ConfigError({ file: path, line, key }, problem, remedy),
      ]),
    ),
    warnings: [...warnings, ...(document.warnings ?? [])],
    explain(service, problem) {
      const key = ["services", service, ...problem.path];
      const overridden = holds(overlay, key) || !holds(document.data, ["services", service]);
      return locate(overridden ? ["env", profile ?? "", ...key] : key, problem);
    },
  };
}

/** A file as it is written, with nothing checked or layered; null if there is none. */
export async function readDocument(file: string, environment: Environment): Promise<Document | null> {
  const text = readTextFile(file);
  return text === null ? null : parse(text, file, environment);
}

async function parse(text: string, file: string, environment: Environment): Promise<Document> {
  switch (formatOf(file)) {
    case "yaml":
      return (await import("./documents/yaml.ts")).readYaml(text, file);
    case "procfile":
      return (await import("./documents/procfile.ts")).readProcfile(text, file, environment);
    case "toml":
      return (await import("./documents/toml.ts")).readToml(text, file);
  }
}

function withoutKnown(table: Table): Table {
  return Object.fromEntries(Object.entries(table).filter(([key]) => !KNOWN.includes(key) && !/^(x-|\$)/.test(key)));
}

/** Tables merge key by key; all else is replaced, and so is a probe by one of another kind. */
function layer(base: unknown, override: unknown, key = ""): unknown {
  if (!isTable(base) || !isTable(override)) return override;
  const isProbe = key === "health" || key === "ready";
  if (isProbe && PROBE_KINDS.some((kind) => kind in override && !(kind in base))) return override;
  const merged = Object.entries(override).map(([name, value]) => [name, layer(base[name], value, name)]);
  return { ...base, ...Object.fromEntries(merged) };
}

function holds(value: unknown, [key, ...rest]: KeyPath): boolean {
  if (key === undefined) return true;
  return typeof value === "object" && value !== null && Object.hasOwn(value, key) && holds((value as Table)[key], rest);
}
