import assert from "node:assert/strict";
import { test } from "node:test";
import { pluginBox } from "../../support/plugin-box.ts";

const PLUGIN = `
let made = 0;
plugin.provideFactory("counter", () => ({ made: ++made, count: 0 }), { teardown: () => mark({ cwd: process.cwd() }, "closed") });
plugin.command("count", { async run(ctx) { const counter = await ctx.get("counter"); return counter.made + " " + ++counter.count; } });
plugin.command("say [words...]", { options: { token: { type: "string", short: "t" } }, run: (ctx) => ctx.args.words.join("|") });`;

function repl(box, lines, flags = "") {
  const child = box.launch(`repl ${flags}`, { stdio: "pipe" });
  child.stdin.end(`${lines.join("\n")}\n`);
  return child.done;
}

test("providers live across lines, an error ends only its line, and teardown comes at the end", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const { code, stdout } = await repl(box, [
    "count",
    "nonsense",
    "# note",
    `zush say 'a b' "c"\\ d`,
    "count",
    "exit",
    "count",
  ]);
  assert.deepEqual([code, stdout, box.lines("closed")], [0, "1 1\na b|c d\n1 2\n", ["yes"]]);
  assert.equal((await repl(box, ["repl"])).code, 2);
});

test("the history holds no secret, and can be cleared", async (t) => {
  const box = pluginBox(t, PLUGIN, { config: { "shop.pin": { secret: true } } });
  await repl(box, [
    "say --token hunter1",
    "say --token=hunter2 -thunter3",
    "say -t hunter4 PASSWORD=hunter5 redis://me:hunter6@localhost",
    "config set --project shop.pin hunter7",
    "config set shop.pin --project hunter8",
    "config set shop.pin hunter9",
    "say hunter9",
    " say hunter10",
    "say hello",
  ]);
  assert.doesNotMatch(box.read("../home/state/history.jsonl"), /hunter/);
  const entries = (await box.ok("history")).json;
  assert.deepEqual([entries.length, entries[0].line, entries.at(-1).line], [8, "say --token [redacted]", "say hello"]);
  await box.ok("history --clear");
  assert.deepEqual((await box.ok("history")).json, []);
});
