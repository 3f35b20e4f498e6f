// Other people's files, with what each format's own reader made of them. They are not part of this repository:
// ZUSH_SAMPLES names their folder.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readConfigFile } from "../../src/config/config-file.ts";
import { parseDotenv } from "../../src/config/dotenv.ts";
import { readTextFile } from "../../src/config/text-file.ts";

const SAMPLES = process.env.ZUSH_SAMPLES ?? "";
const options = { skip: !existsSync(SAMPLES) && "no folder of samples" };

function samplesOf(format) {
  const samples = readdirSync(join(SAMPLES, format)).map((name) => {
    const expected = JSON.parse(readFileSync(join(SAMPLES, format, name, "expected.json"), "utf8"));
    return { ...expected, file: join(SAMPLES, format, name, expected.file) };
  });
  assert.notEqual(samples.length, 0);
  return samples;
}

test("real .env files read as dotenv reads them, but for references and escaped quotes", options, () => {
  for (const { file, values } of samplesOf("dotenv")) {
    const expected = Object.entries(values).map(([name, value]) => [
      name,
      value.replace(/\$\{(\w+)\}/g, (_, other) => values[other]).replaceAll('\\"', '"'),
    ]);
    assert.deepEqual([...parseDotenv(readTextFile(file), file, () => undefined).values], expected, file);
  }
});

test("real Procfiles give every entry that honcho finds", options, async () => {
  for (const { file, services } of samplesOf("procfile")) {
    const parsed = await readConfigFile(file, null, {});
    for (const [name, { command }] of Object.entries(services))
      assert.equal(parsed.services.get(name).command, command.trim(), file);
    assert.equal(parsed.faults.size, 0);
  }
});
