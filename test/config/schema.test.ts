import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import Ajv from "ajv";
import { parse } from "smol-toml";
import { ROOT } from "../support/sandbox.ts";

const read = (path) => readFileSync(join(ROOT, path), "utf8");

test("the generated schemas and tables are current", () => {
  assert.equal(
    execFileSync(process.execPath, ["--import", "tsx", "scripts/generate.ts", "--check"], {
      cwd: ROOT,
      encoding: "utf8",
    }),
    "",
  );
});

test("the published schema accepts the example, and refuses mistakes", () => {
  const isValid = new Ajv().compile(JSON.parse(read("schema/zush.schema.json")));
  const accepts = (toml) => isValid(JSON.parse(JSON.stringify(parse(toml))));
  assert.ok(accepts(read("examples/shop/zush.toml")), JSON.stringify(isValid.errors));
  assert.ok(accepts("[env.prod.services.web]\nenv = { N = 1 }\nhealth = { interval = 2 }"));
  for (const mistake of [
    "[service.web]",
    '[services."a b"]',
    "[services.a]\ncomand = 'x'",
    "[services.a]\nauto_restart = 'yes'",
    "[services.a]\nenv = { A = [] }",
    "[env.a.services.b]\nlog = { keep = -1 }",
  ]) {
    assert.equal(accepts(mistake), false, mistake);
  }
});
