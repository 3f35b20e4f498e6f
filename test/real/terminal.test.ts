import assert from "node:assert/strict";
import { test } from "node:test";
import { needs } from "../support/needs.ts";
import { pluginBox } from "../support/plugin-box.ts";
import { until } from "../support/processes.ts";
import { inTerminal, withCommand } from "../support/terminal.ts";

const PLUGIN = `
plugin.provideFactory("counter", () => ({ count: 0 }));
plugin.command("count", { run: async (ctx) => "count is " + ++(await ctx.get("counter")).count });
plugin.command("wipe", { policy: { destructive: true, interactive: true }, run: (ctx) => mark(ctx) });
plugin.command("ask", { run: (ctx) => ctx.runWithConfirm(["echo", "it ran"]) });
plugin.command("hang", { run: (ctx) => ctx.run(["sh", "-c", "echo $$ > pids; exec sleep 600"]) });
plugin.command("read", { run: async (ctx) => void (await ctx.run(["sh", "-c", 'echo name?; read name; echo "hello $name"'])) });
plugin.command("spin", { async run(ctx) {
  ctx.progress("spinning", { done: 1, total: 2 });
  while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
  return "finished";
} });`;

function inShell(t, use) {
  const box = withCommand(pluginBox(t, PLUGIN, { config: { "shop.pin": { secret: true } } }));
  return inTerminal(box, ["env", "PS1=exit $?>", "bash", "--norc", "-i"], async (terminal) => {
    await terminal.shows(/exit 0>$/);
    await use(terminal, box);
  });
}

test("a question takes no, Ctrl-C and yes", needs("tmux", "bash"), (t) =>
  inShell(t, async (terminal, box) => {
    for (const [keys, code] of [
      [["Enter"], 1],
      [["C-c"], 130],
      [["C-d"], 1],
      [["y", "Enter"], 0],
    ]) {
      assert.equal(box.has("ran"), false);
      await terminal.enter("zush wipe");
      await terminal.shows(/Go ahead\? \[y\/N\]$/);
      await terminal.press(...keys);
      await terminal.shows(new RegExp(`\\[y/N\\].*\n(error: .*\n)?exit ${code}>$`));
    }
    assert.equal(box.has("ran"), true);

    await terminal.enter("zush ask");
    await terminal.shows(/Run echo 'it ran'\? \[y\/N\]$/);
    await terminal.enter("maybe");
    await terminal.shows(/maybe\n.*\[y\/N\]$/);
    await terminal.enter("yes");
    await terminal.shows(/^it ran$/m);
  }),
);

test("a secret is typed unseen, and a spinner leaves nothing behind", needs("tmux", "bash"), (t) =>
  inShell(t, async (terminal, box) => {
    await terminal.enter("zush config set shop.pin");
    await terminal.shows(/shop.pin:$/);
    await terminal.enter("hunter22");
    await terminal.shows(/exit 0>$/);
    assert.doesNotMatch(await terminal.screen(), /hunter/);
    assert.match(box.read("../home/config.toml"), /hunter22/);

    await terminal.enter("zush spin");
    await terminal.shows(/[⠀-⣿] spinning \(1\/2\)$/);
    box.write("go");
    await terminal.shows(/zush spin\nfinished\nexit 0>$/);
  }),
);

test("the REPL completes, recalls, lends its terminal, and outlives Ctrl-C", needs("tmux", "bash"), (t) =>
  inShell(t, async (terminal, box) => {
    await terminal.enter("zush repl");
    await terminal.shows(/zush>$/);
    await terminal.type("cou\t");
    await terminal.shows(/zush> count$/);
    await terminal.press("Enter");
    await terminal.shows(/count is 1\nzush>$/);

    await terminal.enter("hang");
    await until(() => box.pids().length === 1);
    await terminal.press("C-c");
    await terminal.shows(/interrupted\nzush>$/);
    assert.deepEqual(box.alive(), []);

    await terminal.type("half a line");
    await terminal.press("C-c");
    await terminal.shows(/line\^C\nzush>$/);
    await terminal.press("Up", "Up", "Enter");
    await terminal.shows(/count is 2\nzush>$/);

    await terminal.enter("read");
    await terminal.shows(/name\?$/);
    await terminal.enter("Ada");
    await terminal.shows(/hello Ada\nzush>$/);

    await terminal.enter("wipe");
    await terminal.shows(/\[y\/N\]$/);
    await terminal.enter("y");
    await terminal.shows(/y\nzush>$/);
    assert.equal(box.has("ran"), true);

    await terminal.press("C-d");
    await terminal.shows(/zush>\nexit 0>$/);
  }),
);
