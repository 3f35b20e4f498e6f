import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { HAS_PROC } from "./processes.ts";

export function findProgram(name) {
  const folders = [...process.env.PATH.split(":"), "/usr/sbin", "/sbin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Test options that skip, saying why, unless these programs are installed. CI installs them, and skips nothing. */
export function needs(...programs) {
  const missing = programs.filter((name) => !findProgram(name));
  return skipIf(missing.length > 0, `${missing.join(" and ")} not installed`);
}

export const needsLinux = skipIf(!HAS_PROC, "needs Linux");

export function skipIf(condition, reason) {
  return { skip: condition && !process.env.ZUSH_TEST_NO_SKIP && reason };
}

const AS_ROOT = process.getuid() === 0 ? [] : ["--map-root-user"];
const UNSHARE = [...AS_ROOT, "--pid", "--fork", "--kill-child", "--mount-proc"];

/** Runs a file's tests in PID and mount namespaces of their own, where pids can be staged and disks mounted. */
export function inNamespace(title, url, declareTests) {
  if (process.env.ZUSH_TEST_IN_NAMESPACE) return declareTests();
  const isAllowed = spawnSync("unshare", [...UNSHARE, "true"]).status === 0;
  test(title, skipIf(!isAllowed, "needs unshare and the right to make namespaces"), () => {
    // The shell stays as pid 1, to reap orphans.
    const command = [
      "sh",
      "-c",
      '"$@"; exit $?',
      "init",
      process.execPath,
      "--import",
      "tsx",
      "--test-reporter=tap",
      fileURLToPath(url),
    ];
    const { NODE_TEST_CONTEXT: _, ...env } = process.env;
    const { status, stdout, stderr } = spawnSync("unshare", [...UNSHARE, ...command], {
      env: { ...env, ZUSH_TEST_IN_NAMESPACE: "1" },
      encoding: "utf8",
    });
    assert.equal(status, 0, stdout + stderr);
    assert.match(stdout, /^# pass [1-9]/m);
  });
}
