import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { freePort, until } from "../../support/processes.ts";
import { ROOT, sandbox } from "../../support/sandbox.ts";

const mocked = (line) => ["--mock-path", join(ROOT, "playground"), ...line.split(" ")];

test("the greeting demo", async (t) => {
  const box = sandbox(t);
  assert.equal((await box.ok(mocked("demo greet"))).stdout, "Hello, world!\n");
  assert.equal((await box.ok(mocked("demo greet 007 -n 2 --language de"))).stdout, "Hallo, 007!\nHallo, 007!\n");
});

test("the hooks demo", async (t) => {
  const box = sandbox(t);
  assert.match(
    (await box.ok(mocked("hooks deploy production"))).stderr,
    /before hooks\.deploy.*careful.*after hooks\.deploy/s,
  );
  assert.match((await box.zush(mocked("hooks deploy moon"))).stderr, /on error: there is no stage moon/);
  assert.deepEqual((await box.ok(mocked("hooks count"))).json, { deploys: 1 });
});

test("the notes plugin starts its server, and its client follows a restart from outside in mid-command", async (t) => {
  const box = sandbox(t, undefined, { env: { NOTES_PORT: `${await freePort()}` } });
  const { pid } = (await box.ok(mocked("notes add buy milk"))).json;
  assert.deepEqual((await box.ok(mocked("notes list"))).json, ["buy milk"]);
  const command = box.launch(mocked("notes await-restart"));
  await until(() => command.soFar().stderr.includes(`talking to ${pid}`));
  const [restarted] = (await box.ok("services notes --restart")).json.services;
  assert.deepEqual((await command.done).json, { before: pid, after: restarted.pid });
});
