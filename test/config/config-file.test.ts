import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readConfigFile } from "../../src/config/config-file.ts";
import { declare } from "../../src/config/declaration.ts";
import { ConfigError } from "../../src/config/errors.ts";
import { temporaryFolder } from "../support/sandbox.ts";

/** The declaration of `web`, or the error that stands in its way. */
async function read(t, name, content, profile = null) {
  const file = join(temporaryFolder(t), name);
  if (typeof content === "function") content(file);
  else writeFileSync(file, content);
  return readConfigFile(file, profile, {}).then(
    (parsed) => declare(parsed, "web", profile),
    (error) => error,
  );
}

function assertError(error, line, key, pattern = /./) {
  assert.ok(error instanceof ConfigError, `${error.stack ?? "it was accepted"}`);
  assert.deepEqual([error.details.line, error.details.key], [line, key], error.message);
  assert.match(`${error.message} ${error.hint}`, pattern);
  assert.doesNotMatch(`${error.message} ${error.hint}`, /hunter2/);
}

test("a wrong value names its line and key, and is not shown", async (t) => {
  for (const [line, key, pattern] of [
    ['port = "hunter2"', "port", /1 to 65535/],
    ["port = 70000", "port", /1 to 65535/],
    ['auto_restart = "hunter2"', "auto_restart", /on-failure/],
    ['stop_timeout = "hunter2"', "stop_timeout", /duration/],
    ['settle = "99d"', "settle", /24d/],
    ['stop_signal = "hunter2"', "stop_signal", /SIGTERM/],
    ['stop_scope = "mian"', "stop_scope", /did you mean main/],
    ['log = { max_size = "hunter2" }', "log.max_size", /size/],
    ["log = { keep = -1 }", "log.keep", /whole number/],
    ['health = "hunter2"', "health", /table/],
    ['health = ["hunter2"]', "health", /table/],
    ["health = {}", "health", /exactly one/],
    ['health = { tcp = 1, exec = "x" }', "health", /exactly one/],
    ['health = { http = "hunter2" }', "health.http", /URL/],
    ["health = { tcp = 1, status = 200 }", "health", /without http/],
    ["health = { tcp = 1, intervall = 1 }", "health.intervall", /did you mean interval/],
    ['health = { http = "http://a", headers = { A = "hunter2\\n" } }', "health.headers.A", /one line/],
    ['ready = { log = "(hunter2" }', "ready.log", /regular expression/],
    ['env = ["A=hunter2"]', "env", /table/],
    ['env = { A = ["hunter2"] }', "env.A", /text/],
    ['env = { A = "hunter2\\u0000" }', "env.A", /NUL/],
    ['env = { "A=hunter2" = "" }', 'env."A=…"', /name/],
    ['cwd = "${self.port}"', "cwd", /has no port/],
    ['cwd = "${self.hunter2}"', "cwd", /does not know/],
    ['cwd = "${services.wbe.port}"', "cwd", /did you mean web/],
    ['control = { stop = "" }', "control.stop", /empty/],
  ]) {
    assertError(
      await read(t, "zush.toml", `# one\n[services.web]\ncommand = "x"\n${line}\n`),
      4,
      `services.web.${key}`,
      pattern,
    );
  }
  assertError(await read(t, "zush.toml", "\n[services.web]\n"), 2, "services.web.command", /missing/);
  assertError(await read(t, "zush.toml", '[services]\nweb = "hunter2"'), 2, "services.web", /table/);
  assertError(await read(t, "zush.toml", "\n[service.web]"), 2, "service", /did you mean services/);
  assertError(
    await read(t, "zush.yaml", "x-a: &a\n  port: hunter2\nservices:\n  web:\n    <<: *a\n    command: x"),
    2,
    "services.web.port",
  );
});

test("a file that does not parse names its line, and quotes none", async (t) => {
  for (const text of ['a = "hunter2"\nb = hunter2\n', 'a = "hunter2"\na = "hunter2"', "a = 1\n__proto__ = 1"]) {
    assertError(await read(t, "zush.toml", text), 2, null, /TOML/);
  }
  for (const text of [
    "a: hunter2\nb: c: hunter2",
    "a: 1\nb: *hunter2",
    "a: 1\nb: !hunter2 x",
    "a: hunter2\na: 2",
    "a: 1\n__proto__: 1",
    "a:\n\tb: hunter2",
  ]) {
    assertError(await read(t, "zush.yaml", text), 2, null);
  }
});

test("text for a program keeps its spelling", async (t) => {
  const toml =
    '[services.web]\ncommand = ["sleep", 1.50]\nenv = { A = 1.10, B = 9007199254740993, C = true, D = 2026-01-05 }\nsettle = 1.5';
  const yaml =
    "services:\n  web:\n    command: [sleep, 1.50]\n    env: { A: 1.10, B: 9007199254740993, C: true, D: 2026-01-05 }\n    settle: 1.5";
  for (const { definition } of [await read(t, "zush.toml", toml), await read(t, "zush.yaml", yaml)]) {
    assert.deepEqual(
      [definition.command, definition.env, definition.settle],
      [["sleep", "1.50"], { A: "1.10", B: "9007199254740993", C: "true", D: "2026-01-05" }, 1500],
    );
  }
});

test("a profile merges tables, replaces a probe of another kind, and owns its errors", async (t) => {
  const toml = [
    '[services.web]\ncommand = "x"\nhealth = { http = "http://a", status = 200 }',
    "[env.slow.services.web]\nhealth = { interval = 9 }",
    "[env.plain.services.web]\nhealth = { tcp = 1 }",
    "[env.bad.services.web]\nport = 0",
  ].join("\n");
  assert.deepEqual((await read(t, "zush.toml", toml, "slow")).keys.health, {
    http: "http://a",
    status: 200,
    interval: 9,
  });
  assert.deepEqual((await read(t, "zush.toml", toml, "plain")).keys.health, { tcp: 1 });
  assertError(await read(t, "zush.toml", toml, "bad"), 9, "env.bad.services.web.port");
});

test("every encoding and line ending reads as a clean file does", async (t) => {
  const encodings = {
    bom: (text) => `\ufeff${text}`,
    crlf: (text) => text.replaceAll("\n", "\r\n"),
    cr: (text) => text.replaceAll("\n", "\r"),
    utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    utf16be: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    "utf16 unmarked": (text) => Buffer.from(text, "utf16le"),
    "windows-1252": (text) => Buffer.from(text.replace("€", "\x80"), "latin1"),
  };
  const files = {
    "zush.toml": '[services.web]\ncommand = "café €"\n',
    "zush.yaml": "services:\n  web:\n    command: café €\n",
    Procfile: "# x\nweb: café €\n",
  };
  for (const [name, text] of Object.entries(files)) {
    for (const [encoding, encode] of Object.entries(encodings)) {
      assert.equal((await read(t, name, encode(text))).definition.command, "café €", `${name} in ${encoding}`);
    }
  }
});

test("what is beyond the limits, or no file at all, is refused", async (t) => {
  const many = (count) =>
    Array.from({ length: count }, (_, index) => `[services.${index ? `s${index}` : "web"}]\ncommand = "x"\n`).join("");
  assert.equal((await read(t, "zush.toml", many(5000))).definition.command, "x");
  assertError(await read(t, "zush.toml", many(5001)), null, null, /limit of 5000/);
  assertError(await read(t, "zush.toml", "#".repeat((4 << 20) + 1)), null, null, /4 MB/);
  assertError(await read(t, "zush.toml", (file) => mkdirSync(file)), null, null, /regular file/);
  assertError(await read(t, "zush.toml", (file) => execFileSync("mkfifo", [file])), null, null, /regular file/);
  const levels = Array.from(
    { length: 12 },
    (_, level) => `x-${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`)}]`,
  );
  for (const bomb of [["x-0: &a0 [x]", ...levels].join("\n"), "x-a: &a [*a]"])
    assertError(await read(t, "zush.yaml", bomb), null, null, /aliases/);
});

test("a Procfile entry that is declared twice differently is an error", async (t) => {
  assertError(await read(t, "Procfile", "web: a\n// note\nweb: b"), 3, "web", /line 1/);
  assert.equal((await read(t, "Procfile", "web  : a: b\nweb: a: b")).definition.command, "a: b");
});

test("a guess at the encoding is told, and spoils no UTF-8 beside it", async (t) => {
  const file = join(temporaryFolder(t), "Procfile");
  writeFileSync(file, Buffer.concat([Buffer.from("\nweb: naïve "), Buffer.from("café", "latin1")]));
  const { services, warnings } = await readConfigFile(file, null, {});
  assert.equal(services.get("web").command, "naïve café");
  assert.match(warnings[0], /Procfile:2: is not UTF-8/);
});

test("a no-break space is named as the cause", async (t) => {
  assertError(await read(t, "zush.toml", "a =\u00a01"), 1, null, /no-break/);
});
