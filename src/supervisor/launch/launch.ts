import { dirname } from "node:path";
import * as v from "valibot";
import { parsePort } from "../../config/addresses.ts";
import type { Declaration } from "../../config/declaration.ts";
import { KeyProblem } from "../../config/errors.ts";
import { BAD_PORT, parseService, SERVICE_NAME, type ServiceDefinition } from "../../config/keys/service-keys.ts";
import { findReferences } from "../../config/references.ts";
import type { Environment } from "../../config/storage.ts";
import { inheritable, resolveSetting } from "./setting.ts";

/**
 * All that an explicit start settled, so that an automatic one can repeat it. References stay unexpanded, which keeps
 * the values of an `env_file` out of it.
 */
export const launchSchema = v.object({
  file: v.nullable(v.string()),
  directory: v.string(),
  profile: v.nullable(v.string()),
  keys: v.record(v.string(), v.unknown()),
  caller: v.record(v.string(), v.string()),
  umask: v.number(),
  port: v.nullable(v.number()),
  peerPorts: v.record(v.string(), v.number()),
  dependencies: v.array(v.object({ name: v.pipe(v.string(), v.regex(SERVICE_NAME)), isUsers: v.boolean() })),
});

export type Launch = v.InferOutput<typeof launchSchema>;

const definitions = new WeakMap<object, ServiceDefinition>();
const UNKNOWN = { command: "true" };

/** The definition behind a launch. A run whose record was lost has none, and is stopped by the defaults. */
export function definitionOf(launch: Launch | null): ServiceDefinition {
  const keys = launch?.keys ?? UNKNOWN;
  const definition = definitions.get(keys) ?? parseService(keys);
  definitions.set(keys, definition);
  return definition;
}

/** Settles a declaration against the caller's environment. Throws a `KeyProblem` for a reference with no value. */
export function captureLaunch(
  name: string,
  declaration: Declaration,
  environment: Environment,
  dependencies: Launch["dependencies"],
): Launch {
  const { file, profile, keys, definition } = declaration;
  const caller = inheritable(environment);
  const draft: Launch = {
    file,
    directory: dirname(file),
    profile,
    keys,
    caller,
    umask: process.umask(),
    port: null,
    peerPorts: {},
    dependencies,
  };

  // Ports may come from variables and variables may hold ports, so the first pass does without what is not known yet.
  const early = resolveSetting(name, draft, definition, "lenient");
  const portOf = (port: number | string): number => {
    const number = parsePort(early.expand(`${port}`, ["port"]));
    if (number === null) throw new KeyProblem(["port"], ...BAD_PORT);
    return number;
  };
  draft.port = definition.port === undefined ? null : portOf(definition.port);
  draft.peerPorts = Object.fromEntries(
    Object.entries(declaration.peerPorts).map(([peer, port]) => [peer, portOf(port)]),
  );

  const setting = resolveSetting(name, draft, definition, "strict");
  const { description: _, env: _env, ...rest } = keys;
  for (const { reference, path } of findReferences(rest)) setting.valueFor(reference, path);
  const needed = Object.entries(caller).filter(([variable]) => setting.usedFromCaller.has(variable));
  return { ...draft, caller: Object.fromEntries(needed) };
}
