import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { test } from "node:test";
import { pluginBox } from "../../support/plugin-box.ts";

const GET = 'plugin.command("get <key>", { run: (ctx) => (mark(ctx), { value: ctx.config.get(ctx.args.key) }) });';

test("each layer of a setting wins over those below it", async (t) => {
  const box = pluginBox(t, GET, { config: { "shop.region": { default: "default", env: "REGION" } } });
  const region = async (flags = "", env = {}) => (await box.ok(`get shop.region ${flags}`, { env })).json.value;
  assert.equal(await region(), "default");
  box.writeUserFile('[default]\nshop.region = "user"');
  assert.equal(await region(), "user");
  box.declare('[default.shop]\nregion = "project"\n[env.live]\nshop.region = "live"\n[env.bare]');
  assert.equal(await region(), "project");
  assert.equal(await region("--env live"), "live");
  assert.equal(await region("", { ZUSH_ENV: "live" }), "live");
  assert.equal(await region("--env bare", { ZUSH_ENV: "live" }), "project");
  assert.equal(await region("--env live", { REGION: "declared" }), "declared");
  assert.equal(await region("--env live", { REGION: "declared", ZUSH_SHOP_REGION: "own" }), "own");
  assert.equal((await box.zush("get shop.region --env lvie")).code, 2);
});

test("settings are checked against the schema before the command runs", async (t) => {
  const config = { size: { type: "integer", required: true }, tier: { choices: ["a", "b"] }, fast: { default: false } };
  const box = pluginBox(t, GET, { config });
  assert.match((await box.fails("get size", 2, "config")).hint, /ZUSH_SIZE/);
  const fromVariable = await box.fails("get size", 2, "config", { env: { ZUSH_SIZE: "1.5" } });
  assert.match(fromVariable.message, /ZUSH_SIZE.*whole number/);
  box.declare('[default]\nsize = 3\ntier = "c"');
  const { file, line, key } = await box.fails("get size", 2, "config");
  assert.deepEqual([file, line, key], [box.path("zush.toml"), 3, "default.tier"]);
  assert.equal(box.has("ran"), false);

  const env = { ZUSH_TIER: "a", ZUSH_SIZE: "7", ZUSH_FAST: "yes" };
  assert.equal((await box.ok("get size", { env })).json.value, 7);
  assert.equal((await box.ok("get fast", { env })).json.value, true);
});

test("a secret in a project's file, or in a file that others can read, is refused", async (t) => {
  const box = pluginBox(t, GET, { config: { "shop.pin": { secret: true } } });
  box.declare('[default]\nshop.pin = "open sesame"');
  const error = await box.fails("get shop.pin", 2, "config", { env: { ZUSH_SHOP_PIN: "another" } });
  assert.match(error.message, /zush.toml:2.*is a secret/);
  assert.doesNotMatch(JSON.stringify(error), /sesame/);

  box.declare('[env.live]\nshop.pin = "open sesame"');
  for (const line of ["get shop.pin --env live", "get shop.pin", "config validate"]) await box.fails(line, 2, "config");

  box.declare("");
  box.writeUserFile('[default]\nshop.pin = "open sesame"');
  assert.equal((await box.ok("get shop.pin")).json.value, "[redacted]");
  assert.deepEqual((await box.ok("get shop")).json.value, { pin: "[redacted]" });
  chmodSync(box.path("../home/config.toml"), 0o640);
  assert.match((await box.fails("get shop.pin", 2, "config")).hint, /chmod 600/);
});
