import assert from "node:assert/strict";
import { test } from "node:test";
import { pluginOf, withPlugins } from "../../support/plugins.ts";
import { SLEEPER, sandbox } from "../../support/sandbox.ts";

const LISTENER = 'plugin.on("service.ready", ({ service }) => note(service));';
const services = { web: { command: SLEEPER } };

test("a project's file, a variable and --mock-path end no subscription of the user's plugin", async (t) => {
  const box = withPlugins(t, { a: LISTENER }, { services });
  await box.ok("plugins list");
  box.write("other/zush.toml", 'disabled_extensions = ["a"]');
  await box.ok("-C other services");
  await box.ok("plugins list", { env: { ZUSH_ENVS: box.path("other") } });
  await box.ok("-m plugins plugins list");
  await box.start("web", { env: { ZUSH_DISABLED_EXTENSIONS: "a" } });
  assert.deepEqual(box.takeNotes(), ["web"]);

  box.write("../home/config.toml", "");
  await box.ok("services web --restart");
  assert.deepEqual(box.takeNotes(), []);
});

test("a plugin that a variable led to stays subscribed until it is disabled", async (t) => {
  const box = sandbox(t, services);
  const env = { ZUSH_ENVS: box.path("plugins") };
  box.write("plugins/zush_a/__zush__.ts", pluginOf(LISTENER));
  await box.ok("plugins list", { env });
  await box.ok("services");
  await box.start("web");
  await box.ok("plugins disable a", { env });
  await box.ok("services web --restart");
  assert.deepEqual(box.lines("notes"), ["web"]);
});
