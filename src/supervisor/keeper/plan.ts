import type { Invocation } from "../launch/invocation.ts";
import { MARKER_VARIABLE } from "../processes/marker.ts";

export interface Plan extends Invocation {
  umask: number;
  keepStdinOpen: boolean;
}

/** Names that some `sh` refuses to assign, or gives a meaning of its own. */
const RESERVED =
  /^(_|BASH\w*|DIRSTACK|EUID|FUNCNAME|GROUPS|HISTCMD|LINENO|OPTIND|PIPESTATUS|PPID|S?RANDOM|SECONDS|SHELLOPTS|UID)$/;

/**
 * The shell text that turns the keeper's subshell into the service. It goes through a pipe, so neither the command
 * nor a secret shows in the keeper's arguments, and the service's variables cannot change how the keeper works.
 */
export function renderPlan(plan: Plan, run: string): string {
  const variables = Object.entries({ ...plan.environment, [MARKER_VARIABLE]: run });
  const assignments = (exportable: boolean): string[] =>
    variables.filter(([name]) => isExportable(name) === exportable).map(([name, value]) => quote(`${name}=${value}`));
  const byEnv = assignments(false);
  // env would take a program whose path holds "=" for one more variable.
  const viaEnv = ["/usr/bin/env", "--", ...byEnv, ...(plan.argv[0]?.includes("=") ? ["nice", "-n", "0"] : [])];
  return [
    // A named pipe that the service itself holds open for writing never ends.
    ...(plan.keepStdinOpen ? [`mkfifo stdin.${run} && exec 0<>stdin.${run} && rm stdin.${run} || exit 126`] : []),
    `umask ${plan.umask.toString(8).padStart(3, "0")}`,
    `cd ${quote(plan.cwd)} || exit 126`,
    "unset LC_ALL OLDPWD PATH",
    `export ${assignments(true).join(" ")}`,
    ["exec", ...(byEnv.length > 0 ? viaEnv : []), ...plan.argv.map(quote)].join(" "),
    `# go ${run}\n`,
  ].join("\n");
}

function isExportable(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !RESERVED.test(name);
}

function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
