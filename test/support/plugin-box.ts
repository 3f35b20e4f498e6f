import assert from "node:assert/strict";
import { sandbox } from "./sandbox.ts";

/** A sandbox whose user has one plugin. `body` is its source, in which `plugin` and the exports of "zush" are at hand. */
export function pluginBox(t, body, options = {}, services = {}) {
  const box = sandbox(t, services);
  box.write(
    "../plugins/zush_kit/__zush__.ts",
    `import { DeclinedError, Plugin, ProcessError, Secret } from "zush";
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { inspect } from "node:util";
const plugin = new Plugin(${JSON.stringify(options)});
const mark = (ctx, name = "ran") => appendFileSync(ctx.cwd + "/" + name, "yes\\n");
${body}
export default plugin;`,
  );
  const writeUserFile = (text = "") =>
    box.write("../home/config.toml", `envs = [${JSON.stringify(box.path("../plugins"))}]\n${text}`, 0o600);
  writeUserFile();

  /** Runs zush, expects this exit code and kind of error, and returns the error object. */
  async function fails(args, code, kind, settings = {}) {
    const result = await box.zush(args, settings);
    assert.equal(result.code, code, `zush ${args}\n${result.stderr}${result.stdout}`);
    assert.equal(result.error.kind, kind, result.stderr);
    return result.error;
  }
  return Object.assign(box, { writeUserFile, fails });
}
