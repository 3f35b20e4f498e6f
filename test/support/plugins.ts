import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sandbox } from "./sandbox.ts";

/** The text of a TypeScript plugin around `body`. `note(text)` appends a line to the project's file `notes`. */
export const pluginOf = (body) => `import { appendFileSync, existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Plugin } from "zush";
const note = (text: unknown) => appendFileSync(process.env.HOME + "/shop/notes", text + "\\n");
const has = (name: string) => existsSync(process.env.HOME + "/shop/" + name);
const waitFor = async (name: string) => { while (!has(name)) await sleep(20); };
const plugin = new Plugin();
${body}
export default plugin;
`;

/** A sandbox whose user has these plugins, in the project's folder `plugins`. */
export function withPlugins(t, bodies, { services = undefined, env = {} } = {}) {
  const box = sandbox(t, services, { env });
  mkdirSync(box.home, { mode: 0o700 });
  mkdirSync(box.path("plugins"));
  writeFileSync(join(box.home, "config.toml"), `envs = [${JSON.stringify(box.path("plugins"))}]\n`, { mode: 0o600 });
  const plugin = (name, body) => box.write(`plugins/zush_${name}/__zush__.ts`, pluginOf(body));
  for (const [name, body] of Object.entries(bodies)) plugin(name, body);
  /** What has been noted since the last call. */
  const takeNotes = () => {
    const notes = box.lines("notes");
    box.remove("notes");
    return notes;
  };
  return Object.assign(box, { plugin, takeNotes });
}
