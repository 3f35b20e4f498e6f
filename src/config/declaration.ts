import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { ConfigFile } from "./config-file.ts";
import type { Table } from "./documents/document.ts";
import { ConfigError, KeyProblem } from "./errors.ts";
import { parseService, SERVICE_NAME, type ServiceDefinition } from "./keys/service-keys.ts";
import { findReferences } from "./references.ts";
import { didYouMean } from "./suggest.ts";

/** Stands in a service's keys for a function of its plugin. */
export const CALLBACK = ["(plugin callback)"];

export function isCallback(command: unknown): boolean {
  return Array.isArray(command) && command.length === 1 && command[0] === CALLBACK[0];
}

/** The plugin that declares a service, as far as it takes to load it again from anywhere. */
export interface PluginOrigin {
  name: string;
  /** Null for one that a program has passed in, and that exists only there. */
  entry: string | null;
  /** The project that must be trusted for it to run. */
  trust: string | null;
  /** The variables whose values it gives only when asked. */
  secrets: string[];
}

/** Where services are declared: a file, or a plugin. */
export interface ServiceSource extends Pick<ConfigFile, "services" | "faults" | "explain" | "profiles"> {
  /** Null for a service that was given on the command line. */
  path: string | null;
  directory?: string;
  plugin?: PluginOrigin;
}

/** One service as its file declares it now. */
export interface Declaration {
  file: string | null;
  directory: string;
  plugin: PluginOrigin | null;
  profile: string | null;
  /** Its keys as they were written. */
  keys: Table;
  definition: ServiceDefinition;
  /** The `port` keys of the services that it refers to. */
  peerPorts: Record<string, number | string>;
  explain(problem: KeyProblem): Promise<ConfigError>;
}

/** Checks one service of a file. A fault is returned, not thrown, because it concerns no other service. */
export async function declare(
  file: ServiceSource,
  name: string,
  profile: string | null,
): Promise<Declaration | ConfigError> {
  const explain = (problem: KeyProblem): Promise<ConfigError> => file.explain(name, problem);
  try {
    if (!SERVICE_NAME.test(name)) {
      const remedy = "use up to 64 letters, digits, _, - and dots, beginning with a letter, a digit or _";
      throw new KeyProblem([], "is not a valid service name", remedy);
    }
    const keys = file.services.get(name) as Table;
    const definition = parseService(keys);
    const peerPorts = checkReferences(file, keys, definition);
    return (
      file.faults.get(name) ?? {
        file: file.path,
        directory: file.directory ?? dirname(file.path ?? "/"),
        plugin: file.plugin ?? null,
        profile,
        keys,
        definition,
        peerPorts,
        explain,
      }
    );
  } catch (error) {
    if (error instanceof KeyProblem) return explain(error);
    throw error;
  }
}

/** The keys whose change takes a restart. */
export function keysOfRun(keys: Table | undefined): Table {
  const { replicas: _replicas, description: _description, tags: _tags, ...rest } = keys ?? {};
  return rest;
}

/** Whether a service's keys differ in a way that takes a restart. */
export function differInRun(one: Table | undefined, other: Table | undefined): boolean {
  // Most are the same to the letter, and that is quicker to see.
  return JSON.stringify(one) !== JSON.stringify(other) && !isDeepStrictEqual(keysOfRun(one), keysOfRun(other));
}

export function isDeclaration(value: Declaration | ConfigError | null): value is Declaration {
  return value !== null && !(value instanceof ConfigError);
}

function checkReferences(file: ServiceSource, keys: Table, definition: ServiceDefinition): Declaration["peerPorts"] {
  const peerPorts: Declaration["peerPorts"] = {};
  const { description: _, ...expanded } = keys;
  for (const { reference, path } of findReferences(expanded)) {
    if (path[0] === "env_file" && reference.kind !== "env") {
      throw new KeyProblem(path, "may refer only to variables", "use ${env.NAME} here");
    }
    if (reference.kind === "port" && definition.port === undefined) {
      throw new KeyProblem(path, "uses ${self.port}, but the service has no port", "add port = NUMBER to it");
    }
    if (reference.kind !== "peer-port") continue;
    const { service } = reference;
    if (!file.services.has(service)) {
      const remedy = didYouMean(service, file.services.keys()) ?? "name a service of this file";
      throw new KeyProblem(path, `refers to the unknown service ${service}`, remedy);
    }
    const port = (file.services.get(service) as Table | null)?.port;
    if (typeof port !== "number" && typeof port !== "string") {
      throw new KeyProblem(path, `uses the port of ${service}, which has none`, `add port = NUMBER to ${service}`);
    }
    peerPorts[service] = port;
  }
  return peerPorts;
}
