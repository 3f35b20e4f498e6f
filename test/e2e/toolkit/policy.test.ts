import assert from "node:assert/strict";
import { test } from "node:test";
import { pluginBox } from "../../support/plugin-box.ts";

const guarded = (t, policy) =>
  pluginBox(
    t,
    `plugin.command("risky", { policy: ${JSON.stringify(policy)}, run: (ctx) => (mark(ctx), [ctx.dryRun]) });`,
  );

const REFUSALS = [
  [{ mutates: true }, "--dry-run", 2, "dry-run-unsupported"],
  [{ destructive: true }, "--dry-run --yes", 2, "dry-run-unsupported"],
  [{ destructive: true }, "", 2, "confirmation-required"],
  [{ interactive: true }, "--yes", 2, "terminal-required"],
  [{ experimental: true }, "", 2, "experimental"],
  [{ requires: ["sh", "no-such-program"] }, "", 1, "missing-program"],
];

for (const [policy, flags, code, kind] of REFUSALS) {
  test(`${Object.keys(policy)} stops the command before it runs: ${kind}`, async (t) => {
    const box = guarded(t, policy);
    await box.fails(`risky ${flags}`, code, kind);
    assert.equal(box.has("ran"), false);
  });
}

test("a destructive command runs with --yes, and its dry run asks nothing", async (t) => {
  const box = guarded(t, { destructive: true, dryRun: true, requires: ["sh"] });
  assert.deepEqual((await box.ok("risky --yes")).json, [false]);
  assert.deepEqual((await box.ok("risky --dry-run")).json, [true]);
});

test("an experimental command shows only with ZUSH_EXPERIMENTAL", async (t) => {
  const box = guarded(t, { experimental: true });
  const env = { ZUSH_EXPERIMENTAL: "1" };
  for (const line of ["--help", "docs", "map", "complete -- ri"]) {
    assert.doesNotMatch((await box.ok(line)).stdout, /risky/, line);
    assert.match((await box.ok(line, { env })).stdout, /risky/, line);
  }
  await box.ok("risky", { env });
});

test("a result that JSON cannot hold is an error in every format", async (t) => {
  const box = pluginBox(
    t,
    `const loop = {}; loop.loop = loop;
const values = { loop, big: { n: 1n }, map: new Map([[1, 2]]), fn: [() => {}], nan: NaN, rows: [{ a: 1 }, { a: 2, b: new Date(0) }] };
plugin.command("give <what>", { run: (ctx) => values[ctx.args.what] });`,
  );
  for (const what of ["loop", "big", "map", "fn", "nan"]) await box.fails(`give ${what}`, 1, "unserialisable");
  for (const format of ["text", "yaml"]) {
    const { code, stdout } = await box.zush(`give loop -f ${format}`);
    assert.deepEqual([code, stdout], [1, ""]);
  }
  assert.match((await box.ok("give rows -f text")).stdout, /^A +B\n1 +-\n2 +1970-/);
});
