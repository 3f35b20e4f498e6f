import assert from "node:assert/strict";
import { once } from "node:events";
import { closeSync, constants, openSync, writeSync } from "node:fs";
import { test } from "node:test";
import { until } from "../support/processes.ts";
import { SLEEPER, sandbox, ZUSH } from "../support/sandbox.ts";

/** Runs zush with this redirection to a pipe that is full, and that nobody reads. */
async function intoFullPipe(t, box, words, redirection) {
  await box.spawn(["mkfifo", "pipe"]).done;
  const pipe = openSync(box.path("pipe"), constants.O_RDWR | constants.O_NONBLOCK);
  t.after(() => closeSync(pipe));
  assert.throws(() => {
    for (;;) writeSync(pipe, "x".repeat(512));
  }, /EAGAIN/);
  return box.spawn(["sh", "-c", `exec "$0" "$1" ${words} ${redirection}`, process.execPath, ZUSH]);
}

test("a stop does its work while nobody reads its progress", async (t) => {
  const box = sandbox(t, { web: { command: SLEEPER } });
  await box.start("web");
  await intoFullPipe(t, box, "services web --stop -v", ">pipe 2>&1");
  await until(() => box.types("web").includes("stopped"));
  assert.deepEqual(box.alive(), []);
});

test("SIGTERM ends a command whose result nobody reads", async (t) => {
  const box = sandbox(t, { web: { command: SLEEPER } });
  const command = await intoFullPipe(t, box, "services -v", ">pipe");
  await once(command.stderr, "data");
  await until(() => !command.kill("SIGTERM"));
  assert.notEqual(command.exitCode, 0);
});
