import { isAbsolute, relative, resolve } from "node:path";
import type { Table } from "../../config/documents/document.ts";
import type { KeyPath, Place } from "../../config/errors.ts";
import { formatDuration, parseDuration } from "../../config/units.ts";

/** Another tool's file, and the folder whose `zush.toml` it is to become. */
export interface Source {
  file: string;
  text: string;
  project: string;
}

/** A key of the source that is lost, or changes its meaning. It never quotes a value, since any may be a secret. */
export interface Note {
  path: KeyPath;
  problem: string;
}

export interface DraftService {
  /** As the source spells it. */
  name: string;
  path: KeyPath;
  /** zush's keys. Those that are undefined or empty are not written. */
  keys: Table;
  /** The keys of each `[env.NAME]`. */
  profiles?: Map<string, Table>;
  notes: Note[];
}

/** What a reader makes of a source. */
export interface Draft {
  services: DraftService[];
  notes: Note[];
  /** Those that name their place already. */
  warnings?: string[];
}

export interface Reader {
  tool: string;
  locate(path: KeyPath): Promise<Place>;
  /** May throw a `KeyProblem` with a path in the source. */
  read(): Draft;
}

/** The nearest name that zush allows for a service or a tag. */
export function plainName(name: string): string {
  return (
    name
      .normalize("NFKD")
      .replace(/\p{M}|[^\w.-]+$/gu, "")
      .replace(/[^\w.-]+/g, "-")
      .replace(/^[.-]+/, "")
      .slice(0, 64) || "service"
  );
}

/** A path that starts at `base`, as one that starts at `folder`. Outside that folder it is absolute. */
export function pathFrom(folder: string, base: string, path: string): string {
  if (/^(~|\$\{)/.test(path)) return path;
  const absolute = resolve(base, path);
  const inner = relative(folder, absolute);
  return /^\.\.(\/|$)/.test(inner) && (isAbsolute(path) || base !== folder) ? absolute : inner || ".";
}

/** The `cwd` key, which is left out for the project's own folder. */
export function cwdFrom(project: string, base: string, path = "."): string | undefined {
  return unless(".", pathFrom(project, base, path));
}

/** Leaves out a value that is zush's default too. */
export function unless<Value>(usual: unknown, value: Value): Value | undefined {
  return value === usual ? undefined : value;
}

export function durationOf(milliseconds: number): string {
  const short = formatDuration(milliseconds);
  return milliseconds === 0 ? "0s" : parseDuration(short) === milliseconds ? short : `${Math.round(milliseconds)}ms`;
}

/** A script written for bash. One that uses nothing of bash's own stays a plain string. */
export function bashCommand(script: string): string | string[] {
  const rest = script.replace(/\$\w+|\$\{[\w.]+(:-[\w.:/-]*)?\}/g, "");
  const hasOwnSyntax = /[^\w\s"'@%+=:,./&|;<>!-]|&>|\|&|<<<|\+=/.test(rest);
  const hasOwnWord =
    /(^|[\s;&|])(source|declare|typeset|let|pushd|shopt|set|read|time|test|disown|echo -\w+)\s|\$\{?(BASH|RANDOM|E?UID|HOSTNAME|SECONDS|OSTYPE)/.test(
      script,
    );
  return hasOwnSyntax || hasOwnWord ? ["bash", "-c", script] : script;
}
