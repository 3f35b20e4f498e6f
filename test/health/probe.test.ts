import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { networkInterfaces } from "node:os";
import { test } from "node:test";
import { generate } from "selfsigned";
import { runProbe } from "../../src/health/probe.ts";

async function listen(t, server, host = "127.0.0.1") {
  await once(server.listen(0, host), "listening");
  t.after(() => server.close().closeAllConnections());
  return server.address().port;
}

const http = (url, keys = {}, timeout = 30_000) =>
  runProbe(
    { kind: "http", url: new URL(url), socket: null, statuses: null, headers: {}, verify: false, ...keys },
    timeout,
  );

test("http asks once, follows no redirect, and takes 2xx, 3xx or the statuses given", async (t) => {
  const asked = [];
  const port = await listen(
    t,
    createServer(
      ({ url }, response) => asked.push(url) && response.writeHead(Number(url.slice(1)), { location: "/500" }).end(),
    ),
  );
  const passes = async (status, statuses = null) => (await http(`http://localhost:${port}/${status}`, { statuses })).ok;
  assert.deepEqual(
    [await passes(204), await passes(302), await passes(503), await passes(401, [401]), await passes(200, [401])],
    [true, true, false, true, false],
  );
  assert.deepEqual(asked, ["/204", "/302", "/503", "/401", "/200"]);
});

test("http reads no endless body, and gives up on silence", async (t) => {
  const port = await listen(
    t,
    createServer(({ url }, response) => url === "/endless" && response.write("more")),
  );
  assert.deepEqual(await http(`http://localhost:${port}/endless`), { ok: true, message: "200" });
  assert.match((await http(`http://localhost:${port}/silent`, {}, 50)).message, /timed out after 50ms/);
});

test("a listener that has closed does not pass on an old connection", async (t) => {
  const server = createServer((_, response) => response.end());
  const url = `http://user:hunter2@localhost:${await listen(t, server)}/`;
  assert.equal((await http(url)).ok, true);
  server.close();
  assert.match((await http(url)).message, /^localhost:\d+: connection refused/);
});

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === "::1");

test("localhost reaches a service that listens only on ::1", { skip: !hasIpv6 && "no IPv6 loopback" }, async (t) => {
  const port = await listen(
    t,
    createServer((_, response) => response.end()),
    "::1",
  );
  assert.equal((await http(`http://localhost:${port}/`)).ok, true);
  assert.equal((await runProbe({ kind: "tcp", address: { host: "localhost", port } }, 30_000)).ok, true);
});

test("a certificate is checked when `verify` says so", async (t) => {
  const { private: key, cert } = await generate();
  const url = `https://localhost:${await listen(
    t,
    createSecureServer({ key, cert }, (_, response) => response.end()),
  )}/`;
  assert.equal((await http(url)).ok, true);
  assert.match((await http(url, { verify: true })).message, /SELF_SIGNED/);
});

test("a log pattern that backtracks without end is given up", async () => {
  const result = await runProbe(
    { kind: "log", pattern: "^(a+)+$", readNewLines: () => [[`${"a".repeat(80)}!`]] },
    30_000,
  );
  assert.match(result.message, /too long/);
});
