import { Worker } from "node:worker_threads";

const WATCH = `const { workerData: parent } = require("node:worker_threads");
setInterval(() => process.ppid === parent || process.kill(process.pid, "SIGKILL"), 500);`;

/** Ends this process once its parent has gone. It has a thread of its own, since a plugin may never let go of the main one. */
export function dieWithParent(parent: number): void {
  // Without it, a host still ends when it sees its channel close.
  new Worker(WATCH, { eval: true, workerData: parent, stdout: true, stderr: true }).on("error", () => {}).unref();
}
