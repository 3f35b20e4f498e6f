import assert from "node:assert/strict";
import { test } from "node:test";
import { imported, reportsOf, WITNESS } from "../support/importing.ts";
import { needs } from "../support/needs.ts";

const ECOSYSTEM = String.raw`
const REPORTS = __dirname + "/reports";
module.exports = { apps: [
  {
    name: "web app", script: "witness.js", cwd: "sub dir", node_args: "--no-warnings",
    args: "--title 'two words' --q=\"a b\" $HOME; * back\\slash",
    env: { REPORTS, WHO: "web", PORT: process.env.WEB_PORT || 3000, TOKEN: process.env.GIVEN, ON: true, ODD: "it's \"$" + "{env.X}\"\n" },
    env_production: { ON: false },
  },
  { name: "list", script: "./bin/www", args: ["a b", "", "007"], env: { REPORTS, WHO: "list" } },
  { name: "shell", script: "node bin/www $WHO {1,2}", args: "dropped", env: { REPORTS, WHO: "shell" } },
  { name: "pair", script: "pair.sh", instances: 2, instance_var: "SLOT", env: { REPORTS } },
  { name: "path", script: "env", args: "WHO=path node bin/www", env: { REPORTS } },
] };
`;
const WITNESSES = ["web", "list", "shell", "pair0", "pair1", "path"];
const VARIABLES = ["PORT", "TOKEN", "ON", "ODD", "SLOT", "NODE_APP_INSTANCE"];

test("a program sees the same under pm2 and under its import", needs("pm2"), async (t) => {
  const files = {
    "ecosystem.config.js": ECOSYSTEM,
    "sub dir/witness.js": WITNESS,
    "bin/www": WITNESS,
    "pair.sh": "WHO=pair$SLOT exec node bin/www",
    "reports/.keep": "",
    // Without this, pm2 asks its makers for the latest version on its first start.
    "../pm2/touch": "",
  };
  const env = { GIVEN: "from the caller", PM2_DISCRETE_MODE: "true", PM2_DISABLE_VERSION_CHECK: "true" };
  const { box, text } = await imported(t, files, { env });
  assert.ok(!text.includes(env.GIVEN));
  const pm2 = (...args) => box.spawn(["pm2", ...args], { env: { PM2_HOME: box.path("../pm2") } }).done;

  let original: Awaited<ReturnType<typeof reportsOf>>;
  try {
    const { code, stderr } = await pm2("start", "ecosystem.config.js", "--env", "production");
    assert.equal(code, 0, stderr);
    original = await reportsOf(box, WITNESSES, VARIABLES);
  } finally {
    await pm2("kill");
  }
  await box.ok("up -d --env production");
  assert.deepEqual(await reportsOf(box, WITNESSES, VARIABLES), original);
  assert.deepEqual([original.web.env.TOKEN, original.web.env.ON], [env.GIVEN, "false"]);
});
