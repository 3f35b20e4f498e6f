import assert from "node:assert/strict";
import { test } from "node:test";
import { parseAddress } from "../../src/config/addresses.ts";
import { nearest } from "../../src/config/suggest.ts";
import { formatDuration, parseDuration, parseSize } from "../../src/config/units.ts";

test("durations", () => {
  assert.deepEqual(
    ["250ms", "2s", "5m", "1h30m", "1m 5s", 1.5, "2", 0].map(parseDuration),
    [250, 2000, 300_000, 5_400_000, 65_000, 1500, 2000, 0],
  );
  for (const bad of ["", "s", "-1s", "5 minutes", "1h30", "1,5s", -1, Number.NaN])
    assert.equal(parseDuration(bad), null, `${bad}`);
  assert.deepEqual([250, 1500, 200_000, 3_600_000, 187_200_000].map(formatDuration), [
    "250ms",
    "1.5s",
    "3m20s",
    "1h",
    "2d4h",
  ]);
});

test("sizes", () => {
  assert.deepEqual(["10MB", "512M", "1.5 GiB", "4kb", 2048].map(parseSize), [
    10 << 20,
    512 << 20,
    1536 << 20,
    4096,
    2048,
  ]);
  for (const bad of ["", "MB", "-1MB", "10 MBit", "1iB"]) assert.equal(parseSize(bad), null, bad);
});

test("addresses", () => {
  assert.deepEqual(["db:1", "[::1]:2", ":3", 4, "tcp://h:5", "unix:a.sock", "unix:///a", "./a"].map(parseAddress), [
    { host: "db", port: 1 },
    { host: "::1", port: 2 },
    { host: "localhost", port: 3 },
    { host: "localhost", port: 4 },
    { host: "h", port: 5 },
    { socket: "a.sock" },
    { socket: "/a" },
    { socket: "./a" },
  ]);
  for (const bad of ["localhost", "h:0", "h:65536", "http://h:1", ""]) assert.equal(parseAddress(bad), null, bad);
});

test("suggestions are near, or absent", () => {
  const keys = ["auto_restart", "health", "env", "env_file", "command"];
  const typed = ["autoRestart", "healthcheck", "envfile", "evn", "image"];
  assert.deepEqual(
    typed.map((word) => nearest(word, keys)),
    ["auto_restart", "health", "env_file", "env", undefined],
  );
});
