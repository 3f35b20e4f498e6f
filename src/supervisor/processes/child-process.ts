/** Loaded on first use: it brings Node's streams and sockets along, which a command that only looks can do without. */
export function childProcess(): typeof import("node:child_process") {
  return process.getBuiltinModule("node:child_process");
}
