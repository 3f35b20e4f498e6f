import { closeSync, mkdirSync, openSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { errorMessage, ZushError } from "../../config/errors.ts";
import type { Environment, Storage } from "../../config/storage.ts";
import type { Context } from "../context.ts";
import { childProcess } from "../processes/child-process.ts";
import { coverInherited } from "../processes/descriptors.ts";
import { MARKER_VARIABLE } from "../processes/marker.ts";
import { afterSpawns } from "../processes/spawn-turns.ts";
import { isAlive, sendSignal } from "../processes/table.ts";
import { DAEMON_FILE, daemonPaths, findDaemon, installedBuild, readCard, VERSION } from "./identity.ts";

/** The daemon outlives its caller, so it is given nothing of the caller's that it does not need. */
const PASSED_ON = /^(PATH|HOME|TZ|NODE_EXTRA_CA_CERTS|ZUSH_(PROCESS_TABLE|KEEPER_SHELL))$/;
const LONGEST_DEFERRAL = 1000;
const START_TIME = 10_000;
const STOP_TIME = 3000;

const underWay = new Map<string, Promise<void>>();

/**
 * Makes sure that a daemon of this build is watching, unless that is switched off. Call it after setting the intent:
 * a daemon that is about to leave looks once more after it has let go of its lock. A failure is only a warning.
 */
export function ensureDaemon(context: Context): Promise<void> {
  if (context.daemon === "off") return Promise.resolve();
  const key = context.storage.stateDirectory;
  // A call that is under way may have looked before this caller's intent was set.
  const work = (underWay.get(key) ?? Promise.resolve()).then(async () => {
    try {
      if (isOutdated(context.storage)) await stopDaemon(context.storage);
      // In a start of many, the services come first.
      if (findDaemon(context.storage) === null) await afterSpawns(LONGEST_DEFERRAL);
      await startDaemon(context.storage, context.environment);
    } catch (error) {
      context.report(
        "warning",
        "daemon",
        `services are unwatched, because it could not be started: ${errorMessage(error)}`,
      );
    }
  });
  underWay.set(key, work);
  return work;
}

/** Resolves once every `ensureDaemon` so far has. */
export async function daemonSettled(storage: Storage): Promise<void> {
  await underWay.get(storage.stateDirectory);
}

/** Starts a daemon in the background and waits until one is there. False if one was there already. */
export async function startDaemon(storage: Storage, environment: Environment): Promise<boolean> {
  if (findDaemon(storage)) return false;
  const { folder, messages } = daemonPaths(storage);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const output = openSync(messages, "a", 0o600);
  const passedOn = Object.entries(environment).filter(([name]) => PASSED_ON.test(name));
  const child = childProcess().spawn(
    process.execPath,
    [...thrift(), DAEMON_FILE, storage.stateDirectory, storage.configFile],
    {
      cwd: "/",
      detached: true,
      // Its own marker keeps it from counting as part of a service that it was started from.
      env: { ...Object.fromEntries(passedOn), [MARKER_VARIABLE]: "daemon" },
      stdio: ["ignore", output, output, ...coverInherited(3)],
    },
  );
  closeSync(output);
  let hasFailed = false;
  child.on("error", () => {
    hasFailed = true;
  });
  child.unref();

  for (const deadline = performance.now() + START_TIME; performance.now() < deadline; await sleep(10)) {
    const daemon = findDaemon(storage);
    // It ends with 0 when another was quicker.
    if ((daemon && readCard(storage, daemon)) || child.exitCode === 0) return true;
    if (hasFailed || child.exitCode !== null || child.signalCode !== null) break;
  }
  throw new ZushError("daemon-failed", `the daemon did not come up; see ${messages}`, { recoverable: true });
}

/** It mostly waits and seldom starts, so the optimising compiler, a large young generation and Node's snapshot only cost memory. */
function thrift(): string[] {
  const ifKnown = ["--no-node-snapshot"].filter((flag) => process.allowedNodeEnvironmentFlags.has(flag));
  return ["--no-opt", "--max-semi-space-size=1", "--v8-pool-size=1", ...ifKnown];
}

/** Ends the daemon, and no service. False if there was none. */
export async function stopDaemon(storage: Storage): Promise<boolean> {
  const daemon = findDaemon(storage);
  if (daemon === null) return false;
  for (const signals of [["SIGTERM", "SIGCONT"], ["SIGKILL"]] as const) {
    for (const signal of signals) sendSignal(daemon, signal);
    for (const deadline = performance.now() + STOP_TIME; performance.now() < deadline; await sleep(10)) {
      if (!isAlive(daemon)) return true;
    }
  }
  throw new ZushError("daemon-failed", `the daemon (pid ${daemon.pid}) could not be ended`, {
    hint: "it may belong to another user",
  });
}

/** An older zush leaves a newer daemon alone, since that reads all that the older one writes. */
function isOutdated(storage: Storage): boolean {
  const daemon = findDaemon(storage);
  const card = daemon && readCard(storage, daemon);
  return (
    card !== null &&
    card.build !== installedBuild() &&
    VERSION.localeCompare(card.version, "en", { numeric: true }) >= 0
  );
}
