import { errorCode } from "../config/errors.ts";
import { COMMANDS } from "./commands/index.ts";
import { Interrupts } from "./interrupts.ts";
import { runCommandLine } from "./pipeline/run.ts";

const interrupts = new Interrupts();
interrupts.listen();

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
  interrupts,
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
