import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { freePort } from "../support/processes.ts";
import { ROOT, sandbox, WITH_DAEMON, ZUSH } from "../support/sandbox.ts";

const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)].filter(
  (page) => page !== "docs/reference.md",
);

for (const page of PAGES) {
  const text = readFileSync(join(ROOT, page), "utf8");
  const script = /```sh\n(zush .*?)```/s.exec(text);
  if (script === null) continue;

  test(`the first example of ${page} runs`, async (t) => {
    const box = sandbox(t, undefined, WITH_DAEMON);
    const [, toml] = /```toml\n(.*?)```/s.exec(text.slice(0, script.index)) ?? [];
    if (toml) box.declare(toml.replaceAll("3000", `${await freePort()}`));
    box.write(
      "server.js",
      'require("node:http").createServer((_, response) => response.end()).listen(process.env.PORT, "127.0.0.1");',
    );
    const { code, stderr } = await box.spawn(["sh", "-ec", `zush() { node '${ZUSH}' "$@"; }\n${script[1]}`]).done;
    assert.equal(code, 0, stderr);
    assert.ok(box.events().some(({ type }) => type === "service.ready"));
  });
}

test("the example of docs/library.md runs", async (t) => {
  const box = sandbox(t, { web: { command: "sleep 600", port: await freePort() } });
  mkdirSync(box.path("node_modules"));
  symlinkSync(ROOT, box.path("node_modules/zush"));
  box.write("example.mjs", /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/library.md"), "utf8"))[1]);
  assert.match((await box.spawn([process.execPath, "example.mjs"]).done).stdout, /^web is running on port \d+\n$/);
});
