import type { Supplied } from "./modules.ts";

let load: (() => Promise<Supplied>) | undefined;

/** Each entry point says what `import "zush"` gives a plugin. That is built on this layer, so this layer cannot import it. */
export function supplyToPlugins(modules: () => Promise<Supplied>): void {
  load = modules;
}

export async function suppliedModules(): Promise<Supplied> {
  return (await load?.()) ?? {};
}
