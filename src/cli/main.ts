import { setMaxListeners } from "node:events";
import { errorCode, InterruptedError } from "../config/errors.ts";
import { COMMANDS } from "./commands/index.ts";
import { runCommandLine } from "./pipeline/run.ts";

/** How long an interrupted command gets to end its probes and say so. */
const GRACE = 2000;

const [interrupt, secondInterrupt] = [new AbortController(), new AbortController()];
setMaxListeners(0, interrupt.signal, secondInterrupt.signal);
let isOutlasted = false;

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
  // `on`, not `once`: with no listener of ours left, the lock library's handler would end the process.
  process.on(signal, () => {
    if (secondInterrupt.signal.aborted || (interrupt.signal.aborted && !isOutlasted)) process.exit(130);
    (interrupt.signal.aborted ? secondInterrupt : interrupt).abort(new InterruptedError(undefined, signal));
    if (!isOutlasted) setTimeout(() => process.exit(130), GRACE).unref();
  });
}

for (const stream of [process.stdout, process.stderr]) {
  // A reader that has left, as `head` does, is no reason to abandon a start or a stop halfway.
  stream.on("error", (error) => {
    if (stream === process.stdout && errorCode(error) !== "EPIPE") process.exitCode ||= 1;
  });
}

runCommandLine(COMMANDS, process.argv.slice(2), {
  stdout: process.stdout,
  stderr: process.stderr,
  environment: process.env,
  cwd: currentFolder(),
  signal: interrupt.signal,
  outlastInterrupt() {
    isOutlasted = true;
    return secondInterrupt.signal;
  },
}).then((code) => {
  // Not `process.exit`, which would cut off output that a pipe has not taken yet.
  process.exitCode ||= code;
});

function currentFolder(): string {
  try {
    return process.cwd();
  } catch {
    // The folder has been deleted. The shell still knows its name, which is enough to find its services.
    process.chdir("/");
    return process.env.PWD?.startsWith("/") ? process.env.PWD : "/";
  }
}
