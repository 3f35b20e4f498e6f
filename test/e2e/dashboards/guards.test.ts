import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { test } from "node:test";
import { ROUTES } from "../../../src/dashboard/http/routes.ts";
import { needsLinux } from "../../support/needs.ts";
import { until } from "../../support/processes.ts";
import { sandbox, waitFor } from "../../support/sandbox.ts";
import { startUi } from "../../support/ui.ts";

const WEB = { web: { command: 'echo "token: $ZUSH_UI_TOKEN"; exec sleep 600' } };

test("it listens on loopback only, and warns before it would listen elsewhere", needsLinux, async (t) => {
  const box = sandbox(t, WEB);
  const { port } = await startUi(box);
  const listening = (readFileSync("/proc/net/tcp", "utf8") + readFileSync("/proc/net/tcp6", "utf8")).matchAll(
    / (\w+):(\w{4}) \S+ 0A /g,
  );
  assert.deepEqual(
    [...listening].flatMap(([, address, hex]) => (Number.parseInt(hex, 16) === port ? [address] : [])),
    ["0100007F"],
  );
  assert.match((await box.ok("ui --host 0.0.0.0 --dry-run")).stderr, /others can reach/);
  assert.equal((await box.zush(`ui --port ${port}`)).error.kind, "port-in-use");
});

test("every data route needs the token, which is random unless it is given, and reaches no service", async (t) => {
  const box = sandbox(t, WEB);
  const [one, other, given] = await Promise.all([{}, {}, { ZUSH_UI_TOKEN: "a&b" }].map((env) => startUi(box, { env })));
  assert.ok(one.token !== other.token && one.token.length >= 32);
  for (const { method, path } of ROUTES) {
    for (const authorization of [undefined, "Bearer ", `Bearer ${other.token}`, `Basic ${one.token}`])
      assert.equal(
        (await one.call(path.replace("{name}", "web"), { method, headers: { authorization } })).status,
        401,
        path,
      );
  }
  assert.deepEqual(box.events(), []);
  const { search } = new URL(given.url);
  assert.equal(
    (await given.call(`/api/services/web/start${search}`, { method: "POST", headers: { authorization: undefined } }))
      .status,
    200,
  );
  await until(async () => (await box.log("web")) === "token: \n");
});

test("another Host or Origin is refused even with the token, unless it was allowed", async (t) => {
  const box = sandbox(t, WEB);
  const { call, port } = await startUi(box, { flags: "--allow-host ops.test" });
  const refused = [
    { host: `evil.test:${port}` },
    { host: "localhost.evil.test" },
    { host: "localhost@evil.test" },
    { host: "10.0.0.1" },
    { origin: "http://evil.test" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
  ];
  for (const headers of refused) {
    for (const [path, method] of [
      ["/", "GET"],
      ["/api/services/web/start", "POST"],
    ])
      assert.equal((await call(path, { method, headers })).status, 403, JSON.stringify(headers));
  }
  assert.deepEqual(box.events(), []);
  for (const headers of [
    { host: `localhost:${port}` },
    { origin: `http://127.0.0.1:${port}` },
    { host: "ops.test", origin: "https://ops.test" },
  ])
    assert.equal((await call("/api/services", { headers })).status, 200);
});

test("the page comes with a strict policy, and no other file is served", async (t) => {
  const { call } = await startUi(sandbox(t, WEB));
  const { status, headers } = await call("/", { headers: { authorization: undefined } });
  assert.deepEqual([status, headers["access-control-allow-origin"]], [200, undefined]);
  assert.match(headers["content-security-policy"], /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
  assert.doesNotMatch(headers["content-security-policy"], /unsafe|\*/);
  for (const path of ["/../zush.cjs", "/%2e%2e/zush.cjs", "//etc/passwd"]) assert.equal((await call(path)).status, 404);
});

test("bodies, streams and connections are capped, and a stop gets past the streams", async (t) => {
  const box = sandbox(t, WEB);
  const { call, open, port } = await startUi(box);
  for (const headers of [{}, { "transfer-encoding": "chunked" }])
    assert.equal(
      (await call("/api/services/web/start", { method: "POST", headers, body: "x".repeat(2000) })).status,
      413,
    );
  assert.deepEqual(box.events(), []);

  const streams = [];
  while (streams.length < 32) streams.push((await open("/api/events")).on("error", () => {}));
  assert.deepEqual(
    [(await call("/api/events")).status, (await call("/api/services/web/stop", { method: "POST" })).status],
    [503, 200],
  );
  const sockets = Array.from({ length: 40 }, () =>
    connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume(),
  );
  await until(() => sockets.filter(({ closed }) => closed).length >= 8);
  assert.equal(sockets.filter(({ closed, bytesRead }) => closed && bytesRead > 0).length, 0);
  for (const each of [...sockets, ...streams]) each.destroy();
  await until(async () => (await open("/api/events").catch(() => null))?.on("error", () => {}).statusCode === 200);
});

test("a reader that does not read is dropped", async (t) => {
  const flood = `${waitFor("go")}; while :; do head -c 2000000 /dev/zero | tr '\\0' x | fold -w 2000; sleep 0.05; done`;
  const box = sandbox(t, { web: { command: flood } });
  await box.start("web");
  const { port, token, call } = await startUi(box);
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  socket.write(`GET /api/services/web/logs?token=${token} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  await once(socket, "readable");
  box.write("go");
  // Only a write tells a socket that is not being read of its end.
  await until(() => socket.destroyed || (socket.write("\r\n") && false));
  assert.equal((await call("/api/services/web/stop", { method: "POST" })).status, 200);
});
