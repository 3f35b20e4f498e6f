// The program that `startDaemon` runs in the background. It has none of the command line's code, and so stays small.
import { fstatSync, ftruncateSync, writeSync } from "node:fs";
import { errorMessage } from "../config/errors.ts";
import { pluginExtensions } from "../registry/plugins/host/extensions.ts";
import type { Context } from "../supervisor/context.ts";
import { startDaemon } from "../supervisor/daemon/control.ts";
import { runDaemon } from "../supervisor/daemon/daemon.ts";

const MAX_MESSAGE_BYTES = 1024 * 1024;
/** A probe or a library that will not let go must not keep a second daemon about. */
const GRACE = 2000;

const stopping = new AbortController();
const storage = { stateDirectory: process.argv[2] ?? "", configFile: process.argv[3] ?? "" };
const context: Context = {
  storage,
  environment: process.env,
  daemon: "off",
  extensions: pluginExtensions(),
  signal: stopping.signal,
  defer: (work) => void work.catch((error: unknown) => say(errorMessage(error))),
  report(level, service, message) {
    if (level === "warning" || level === "notice") say(`${service}: ${message}`);
  },
};

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, () => {
    stopping.abort();
    setTimeout(() => process.exit(0), GRACE).unref();
  });
}
// One service's surprise must not leave the others unwatched.
process.on("uncaughtException", (error) => say(error.stack ?? error.message));

runDaemon(context, { untilIdle: true })
  .then(async (end) => {
    if (end === "outdated") await startDaemon(storage, process.env);
    process.exit(0);
  })
  .catch((error: unknown) => {
    say(errorMessage(error));
    process.exit(1);
  });

function say(message: string): void {
  try {
    if (fstatSync(2).size > MAX_MESSAGE_BYTES) ftruncateSync(2);
    writeSync(2, `${new Date().toISOString()} ${message}\n`);
  } catch {
    // The disk is full.
  }
}
