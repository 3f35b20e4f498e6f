import type { Environment } from "./storage.ts";

/** The program that the user is typing: `zush`, or one that embeds it. */
export interface App {
  name: string;
  /** Where it is a command of another program: "acme ops". */
  typedAs?: string;
  /** Keys that stand below those of the user's `config.toml`. */
  defaults: Record<string, unknown>;
}

export const ZUSH: App = { name: "zush", defaults: {} };

/** The variable that holds a setting: `ZUSH_SHOP_TOKEN` for "shop.token". */
export function variableOf({ name }: App, key: string): string {
  return `${name}_${key}`
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/\W/g, "_")
    .toUpperCase();
}

export function readVariable(app: App, environment: Environment, key: string): string | undefined {
  // Whoever has switched the daemon off for zush wants none from a program that embeds it either.
  return environment[variableOf(app, key)] || (key === "daemon" && environment.ZUSH_DAEMON) || undefined;
}

/** zush's own hints and help, with the names that this app's users know. */
export function branded(app: App, text: string): string {
  const { name, typedAs = name } = app;
  if (typedAs === "zush") return text;
  return text
    .replace(/(?<![\w/.-])zush(\.(toml|yaml))?\b(?![_-])/g, (_, ending?: string) => (ending ? name + ending : typedAs))
    .replace(/\bZUSH_(?=HOME|ENV|FORMAT|EXPERIMENTAL)/g, variableOf(app, ""));
}
