import assert from "node:assert/strict";
import { test } from "node:test";
import { withPlugins } from "../../support/plugins.ts";
import { isAlive } from "../../support/processes.ts";

const WORKING = `plugin.command("bad", () => "works"); plugin.beforeCmd(/./, () => {});
plugin.service("web", "sleep 600", { autoRestart: true, healthcheck: () => true });`;

const FAULTS = {
  throws: ['throw new Error("the real error");', /the real error.*__zush__\.ts:8/],
  "does not parse": ["const = ;", /__zush__\.ts:8/],
  "imports what is not there": ['import "./gone.ts";', /cannot find ".\/gone.ts"/],
  exits: ["process.exit(0);", /process\.exit\(0\)/],
  hangs: ["await new Promise(() => {});", /timed out/],
  spins: ["for (;;);", /timed out/],
};

for (const [name, [fault, message]] of Object.entries(FAULTS)) {
  test(`a plugin that ${name} on load breaks only its own commands, and its service runs on`, async (t) => {
    const box = withPlugins(t, { bad: WORKING, good: 'plugin.command("good", () => ({ ok: true }));' });
    const { pid } = await box.start("web");
    box.plugin("bad", fault + WORKING);
    assert.deepEqual((await box.ok("good --json")).json, { ok: true });
    const [own, sweep] = await Promise.all([box.zush("bad"), box.zush("sweep")]);
    assert.deepEqual([own.code, own.stdout], [1, ""]);
    assert.match(own.error.message, message);
    assert.deepEqual([sweep.json.restarted, isAlive(pid)], [[], true]);

    box.plugin("bad", WORKING);
    assert.equal((await box.ok("bad")).stdout, "works\n");
    assert.equal((await box.status("web")).pid, pid);
  });
}

test("the service of a broken plugin is listed, is not outdated, and can be stopped", async (t) => {
  const box = withPlugins(t, { bad: WORKING });
  const { pid } = await box.start("web");
  box.plugin("bad", "throw 1;");
  assert.deepEqual(
    (await box.zush("services")).json.map((service) => [service.pid, service.outdated]),
    [[pid, false]],
  );
  await box.stop("web");
  assert.equal(isAlive(pid), false);
});

test("one that has never loaded shows its error to whoever tries a command that is unknown", async (t) => {
  const box = withPlugins(t, { bad: 'throw new Error("the real error");' });
  assert.match((await box.zush("bad hello")).stderr, /the real error/);
  await box.ok("--help");
});

test("what a plugin prints goes to stderr, and what it leaves running keeps no command from ending", async (t) => {
  const box = withPlugins(t, {
    loud: `console.log("loading"); setInterval(() => {}, 1000);
      plugin.command("go", async () => { await sleep(1); process.stdout.write("running\\n"); return { ok: true }; });`,
  });
  assert.equal((await box.ok("map --json")).json.name, "zush");
  const { json, stderr } = await box.ok("go --json");
  assert.deepEqual(json, { ok: true });
  assert.deepEqual(
    stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).message),
    ["loading", "running"],
  );
});

test("an error that a command leaves uncaught, or a promise that can never settle, is its failure", async (t) => {
  const box = withPlugins(t, {
    a: `plugin.provideFactory("client", () => 1, { teardown: () => note("closed") });
    plugin.command("late", async (ctx) => { await ctx.get("client"); setTimeout(() => { throw new Error("from a timer"); }); await sleep(600_000); });
    plugin.command("never", async (ctx) => { await ctx.get("client"); await new Promise(() => {}); });`,
  });
  for (const [line, message] of [
    ["late", /from a timer/],
    ["never", /never/],
  ]) {
    const { code, error } = await box.zush(line);
    assert.deepEqual([code, box.takeNotes()], [1, ["closed"]]);
    assert.match(error.message, message);
  }
});
