// No engine is needed: Compose only reads the files.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "yaml";
import { expectedReport, GIVEN, readReport, STACK } from "../support/exported.ts";
import { needs } from "../support/needs.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";

async function configOf(box, file, env = {}) {
  const { code, stdout, stderr } = await box.spawn(["docker-compose", "-f", file, "--profile", "manual", "config"], {
    env,
  }).done;
  assert.equal(code, 0, stderr);
  return parse(stdout, { version: "1.1" }).services;
}

/** `config` prints a file that can be read again, so its dollars are still doubled. */
const undouble = (text) => `${text}`.replaceAll("$$", "$");

test(
  "Compose accepts an exported file, and what it reads there gives the program its text, and passes the check",
  needs("docker-compose"),
  async (t) => {
    const box = sandbox(t, STACK);
    box.write("sub 100%/.keep");
    await box.ok("export compose --image shop:1 --output deploy");
    const services = await configOf(box, "deploy/compose.yaml", GIVEN);
    assert.deepEqual(Object.keys(services).sort(), Object.keys(STACK).sort());
    const { command, environment } = services.report;
    const env = Object.fromEntries(Object.entries(environment).map(([name, value]) => [name, undouble(value)]));
    await box.spawn(command.map(undouble), { env }).done;
    assert.deepEqual(readReport(box), expectedReport());

    const { port } = await box.start("db");
    for (const [name, own] of [
      ["db", 8080],
      ["web", 3000],
    ]) {
      const check = async (at) =>
        (
          await box.spawn(services[name].healthcheck.test.slice(1).map((word) => undouble(word).replaceAll(own, at)))
            .done
        ).code === 0;
      assert.deepEqual([await check(port), await check(1)], [true, false], name);
    }
  },
);

test(
  "Compose accepts docker-compose.test.yml, which has three versions of Node and no root",
  needs("docker-compose"),
  async (t) => {
    const services = Object.values(await configOf(sandbox(t), join(ROOT, "docker-compose.test.yml")));
    assert.deepEqual(
      services.map(({ image, user }) => [image, user]),
      [
        ["node:20-bookworm", "node"],
        ["node:22-alpine", "node"],
        ["node:24-bookworm", "node"],
      ],
    );
  },
);
