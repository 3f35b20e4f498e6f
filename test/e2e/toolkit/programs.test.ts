import assert from "node:assert/strict";
import { test } from "node:test";
import { pluginBox } from "../../support/plugin-box.ts";
import { until } from "../../support/processes.ts";
import { waitFor } from "../../support/sandbox.ts";

const PLUGIN = `
const sh = (ctx) => ["sh", "-c", ctx.args.script];
plugin.command("run <script>", { run: (ctx) => ctx.run(sh(ctx)) });
plugin.command("capture <script>", { run: (ctx) => ctx.capture(sh(ctx), { check: false }) });
plugin.command("late <script>", { run: (ctx) => ctx.run(sh(ctx), { timeout: 500 }) });
plugin.command("ask <script>", { run: (ctx) => ctx.runWithConfirm(sh(ctx)) });
plugin.command("sure", { run: async (ctx) => [await ctx.confirm("Sure?")] });
plugin.command("line", { run: (ctx) => ctx.run("touch ran") });
plugin.command("catch [argv...]", { run: (ctx) =>
  ctx.capture(ctx.args.argv).catch((error) => [error instanceof ProcessError, error.code, error.stderr]) });
plugin.command("need <program>", { run: (ctx) => ctx.require(ctx.args.program, { authenticated: true }) });
plugin.command("talk", { run(ctx) {
  ctx.progress("copying", { done: 1, total: 2 });
  ctx.log("said %d", 1);
  ctx.log.warn("careful");
  ctx.log.debug("detail");
} });`;

test("run shows output while the program is still running", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const child = box.launch(["run", `echo early; echo aside >&2; ${waitFor("go")}`, "-f", "text"]);
  await until(() => child.soFar().stdout === "early\n" && child.soFar().stderr === "aside\n");
  box.write("go");
  assert.equal((await child.done).code, 0);
});

test("run keeps stdout for the document, and under --json gives an object for each whole line", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const piped = await box.ok(["run", "echo noise"]);
  assert.deepEqual([piped.json, piped.stderr], [{ code: 0, skipped: false }, "noise\n"]);

  const child = box.launch(["run", `printf 'one\\ntwo\\nth'; ${waitFor("go")}; printf 'ree\\nend'`, "--json"]);
  await until(() => child.soFar().stderr.includes("two"));
  box.write("go");
  const { json, stderr } = await child.done;
  assert.equal(json.code, 0);
  const lines = stderr.trim().split("\n");
  assert.deepEqual(
    lines.map((line) => JSON.parse(line).message),
    ["one", "two", "three", "end"],
  );
});

test("under --dry-run, run only says what it would do, and capture runs", async (t) => {
  const box = pluginBox(t, PLUGIN);
  for (const command of ["run", "ask"]) {
    const { json, stderr } = await box.ok([command, "touch ran", "--dry-run"]);
    assert.equal(json.skipped, true);
    assert.match(stderr, /would run: sh -c 'touch ran'/);
  }
  assert.equal(box.has("ran"), false);
  const { json } = await box.ok(["capture", "echo out; echo err >&2; exit 4", "--dry-run"]);
  assert.deepEqual(json, { code: 4, stdout: "out", stderr: "err" });
});

test("a program that fails is a typed error, and a command line in one string is refused", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const { exitCode, program } = await box.fails(["run", "exit 7"], 1, "process-failed");
  assert.deepEqual([exitCode, program], [7, "sh"]);
  assert.deepEqual((await box.ok(["catch", "--", "sh", "-c", "echo no >&2; exit 3"])).json, [true, 3, "no"]);
  assert.deepEqual((await box.ok("catch no-such-program")).json, [true, 127, ""]);
  await box.fails("line", 2, "usage");
  assert.match((await box.fails(["late", "sleep 600 & wait"], 1, "process-failed")).message, /timed out/);
});

test("an interrupt reaches the program, and what it started is ended too", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const child = box.launch(["run", "trap 'touch told; exit' INT; sleep 600 & echo $! > pids; wait"]);
  await until(() => box.pids().length === 1);
  child.kill("SIGINT");
  const { code, error } = await child.done;
  assert.deepEqual([code, error.kind, box.has("told"), box.alive()], [130, "interrupted", true, []]);
});

test("without a terminal a question fails and names --yes", async (t) => {
  const box = pluginBox(t, PLUGIN);
  assert.match((await box.fails("sure", 2, "confirmation-required")).hint, /--yes/);
  await box.fails(["ask", "touch ran"], 2, "confirmation-required");
  assert.equal(box.has("ran"), false);
  assert.deepEqual((await box.ok("sure -y")).json, [true]);
  await box.ok(["ask", "touch ran", "--yes"]);
  assert.equal(box.has("ran"), true);
});

test("require knows the logins of gh, gcloud and aws, and those that a plugin adds", async (t) => {
  const requirements = {
    vault: { authCheck: ["vault", "token", "lookup"], login: "run vault login", install: "ask Ada" },
  };
  const box = pluginBox(t, PLUGIN, { requirements });
  const env = { PATH: box.path("bin") };
  assert.equal((await box.fails("need vault", 1, "missing-program", { env })).hint, "ask Ada");
  for (const name of ["gh", "gcloud", "aws", "vault"]) {
    box.write(`bin/${name}`, `#!/bin/sh\necho ${name} $1 $2 >> calls; echo t0ken; [ -e ${name}.in ]`, 0o755);
    const error = await box.fails(`need ${name}`, 1, "not-authenticated", { env });
    assert.match(error.hint, new RegExp(`run ${name} `));
    box.write(`${name}.in`);
    const { stdout, stderr } = await box.ok(`need ${name}`, { env });
    assert.deepEqual([stdout, stderr], [`${box.path(`bin/${name}`)}\n`, ""]);
  }
  assert.deepEqual(
    [...new Set(box.lines("calls"))],
    ["gh auth status", "gcloud auth print-access-token", "aws sts get-caller-identity", "vault token lookup"],
  );
});

test("progress and log obey the flags, and stay off stdout", async (t) => {
  const box = pluginBox(t, PLUGIN);
  const said = async (flags) => {
    const { stdout, stderr } = await box.ok(`talk -f text ${flags}`);
    assert.equal(stdout, "");
    return stderr;
  };
  assert.equal(await said(""), "said 1\nwarning: careful\n");
  assert.equal(await said("--plain"), "copying (1/2)\nsaid 1\nwarning: careful\n");
  assert.equal(await said("--quiet"), "");
  assert.match(await said("--debug"), /detail/);
  const { at: _, ...event } = JSON.parse((await said("--progress-events")).split("\n")[0]);
  assert.deepEqual(event, { type: "progress", service: null, message: "copying", done: 1, total: 2 });
});
