import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { freePort, until } from "../support/processes.ts";
import { SLEEPER, sandbox } from "../support/sandbox.ts";

test("a broken entry names file, line, key and remedy, and blocks only itself", async (t) => {
  const box = sandbox(
    t,
    `[services.good]\ncommand = '${SLEEPER}'\n\n[services.bad]\ncommand = "true"\nenv = { TOKEN = "hunter2" }\nauto_restrat = true\n`,
  );
  const { code, json, error, stderr } = await box.zush("services --all --start");
  assert.deepEqual([code, json.status, json.services.map(({ state }) => state)], [2, "failed", ["running", "stopped"]]);
  assert.deepEqual(
    [error.file, error.line, error.key, error.hint],
    [box.path("zush.toml"), 7, "services.bad.auto_restrat", "did you mean auto_restart?"],
  );
  assert.doesNotMatch(stderr, /hunter2/);
  await box.ok("services good --restart");
  assert.equal((await box.zush("services bad")).code, 2);
});

test("a variable or an env_file that is missing is an error at its key", async (t) => {
  const box = sandbox(
    t,
    '[services.a]\ncommand = "echo ${env.NOT_SET}"\n[services.b]\ncommand = "true"\nenv_file = "gone.env"\n',
  );
  for (const [name, line, pattern] of [
    ["a", 2, /NOT_SET, which is not set/],
    ["b", 5, /gone\.env, which does not exist/],
  ]) {
    const { code, error } = await box.zush(`services ${name} --start`);
    assert.deepEqual([code, error.line], [2, line]);
    assert.match(error.message, pattern);
  }
});

test("what keeps a program from running gets a message of its own", async (t) => {
  const cases = {
    "missing-program": [
      { command: ["no-such-program", "x"] },
      { command: "no-such-program x" },
      { command: "./absent" },
    ],
    "missing-cwd": [{ command: "true", cwd: "absent" }],
    "crlf-shebang": [{ command: ["./dos.sh"] }, { command: "./dos.sh --flag" }],
    "not-executable": [{ command: ["./plain.sh"] }],
    "missing-interpreter": [{ command: ["./odd.sh"] }],
    "too-long": [...(process.platform === "linux" ? [{ command: "true", env: { BIG: "x".repeat(200_000) } }] : [])],
  };
  const box = sandbox(t);
  box.write("dos.sh", "#!/bin/sh\r\nsleep 600\r\n", 0o755);
  box.write("plain.sh", "#!/bin/sh\n");
  box.write("odd.sh", "#!/no/such/python\n", 0o755);
  for (const [kind, services] of Object.entries(cases)) {
    for (const web of services) {
      box.declare({ web });
      const { code, error } = await box.zush("services web --start");
      assert.deepEqual([code, error.kind], [1, kind]);
      assert.ok(error.hint);
    }
  }
});

test("a name cannot escape the state folder", async (t) => {
  const box = sandbox(t, {
    "../../../escape": { command: SLEEPER },
    "..": { command: SLEEPER },
    "a/b": { command: SLEEPER },
  });
  for (const args of ["../../../escape --start", ".. --stop", "a/b", "--all --start", "../nowhere --stop"]) {
    assert.equal((await box.zush(`services ${args}`)).code, 2, args);
  }
  assert.deepEqual(
    [readdirSync(box.root).sort(), readdirSync(box.home), box.pids()],
    [["home", "shop"], ["config.toml"], []],
  );
});

test("zush.yaml declares the same things", async (t) => {
  const box = sandbox(t);
  box.write(
    "zush.yaml",
    "x-base: &base\n  task: true\n  env: { ID: 007, V: 1.10 }\nservices:\n  web:\n    <<: *base\n    command: echo $ID $V\n",
  );
  await box.start("web");
  assert.equal(await box.log("web"), "007 1.10\n");
});

test("a Procfile runs as under foreman", async (t) => {
  const box = sandbox(t);
  const port = await freePort();
  box.write(
    "Procfile",
    "web: echo $PORT $GREETING; sleep 600 # note\r\nworker: echo $PORT; sleep 600\r\nrelease: touch released\r\n",
  );
  box.write(".env", `PORT=${port}\nGREETING="hello there"\n`);
  await box.ok("services --all --start");
  await until(async () => (await box.log("web")) === `${port} hello there\n`);
  await until(async () => (await box.log("worker")) === `${port + 100}\n`);
  assert.equal(box.has("released"), false);
  await box.start("release");
  assert.equal(box.has("released"), true);
});

test("--config names another file, whose services can be reached without it", async (t) => {
  const box = sandbox(t, { web: { command: SLEEPER } });
  box.write("Procfile.dev", `css: ${SLEEPER}\n`);
  await box.ok("--config Procfile.dev services css --start");
  assert.deepEqual(
    (await box.ok("services")).json.map(({ name }) => name),
    ["web", "css"],
  );
  await box.ok("services css --restart");
  assert.equal(box.alive().length, 1);
});

test("a service that was removed from its file is listed until it is stopped", async (t) => {
  const box = sandbox(t, { web: { command: SLEEPER } });
  await box.start("web");
  box.declare("");
  assert.equal((await box.ok("services")).json[0].outdated, true);
  assert.equal((await box.zush("services web --restart")).error.kind, "undeclared-service");
  await box.stop("web");
  assert.deepEqual((await box.ok("services")).json, []);
});

test("init writes a file that runs, and never replaces one", async (t) => {
  const box = sandbox(t);
  assert.deepEqual([(await box.ok("init --dry-run")).json.changed, box.has("zush.toml")], [false, false]);
  assert.equal((await box.ok("self init")).json.changed, true);
  assert.equal((await box.start("--all")).state, "running");
  box.declare("# mine");
  assert.deepEqual([(await box.ok("init")).json.changed, box.read("zush.toml")], [false, "# mine"]);

  box.write("app/package.json", '{ "scripts": { "start": "node ." } }');
  await box.ok("-C app init");
  assert.match(box.read("app/zush.toml"), /command = "npm run start"/);
});

test("no error, record or event shows a secret", async (t) => {
  const box = sandbox(t);
  box.write(".env", "URL=db://app:hunter2@host/shop\nPATTERN='(hunter2'\n");
  for (const keys of [
    { command: ["KEY=hunter2", "serve"] },
    { command: ["./serve --token hunter2"] },
    { command: "true", cwd: "${env.URL}" },
    { command: "echo $URL; exit 1", settle: "20s" },
    { command: "sleep 600", ready: { log: "${env.PATTERN}" }, start_timeout: "100ms" },
  ]) {
    box.declare({ web: { env_file: ".env", ...keys } });
    const { code, stderr } = await box.zush("services web --start");
    assert.equal(code, 1);
    assert.doesNotMatch(stderr + JSON.stringify(box.events()) + (await box.zush("why web")).stdout, /hunter2/);
  }
});

test("a name never falls through to another service because a file is broken or gone", async (t) => {
  const box = sandbox(t, { web: { command: SLEEPER } });
  box.write("inner/zush.toml", box.read("zush.toml"));
  await box.start("web");
  await box.ok("-C inner services web --start");
  box.remove("inner/zush.toml");
  await box.ok("-C inner services web --stop");
  assert.deepEqual([box.alive().length, box.alive("inner/pids")], [1, []]);

  box.write("../home/config.toml", '[services.db]\ncommand = "sleep 600"');
  box.declare('[services.db]\ncommand = "unclosed\n');
  assert.match((await box.zush("services db --start")).error.message, /zush.toml:2: .*quote is not closed/);
});
