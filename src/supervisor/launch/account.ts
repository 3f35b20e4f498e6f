import { existsSync } from "node:fs";
import { KeyProblem, ZushError } from "../../config/errors.ts";
import { childProcess } from "../processes/child-process.ts";

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
}

const SYSTEM_FOLDERS = ["/usr/bin", "/bin", "/usr/sbin", "/sbin", "/usr/local/bin"];
/** These would have the program that gives up root load code while it still is root. */
const LOADER_VARIABLE = /^(LD_|DYLD_|GCONV_PATH$|GLIBC_TUNABLES$|LOCPATH$|NLSPATH$)/;

/** Looks up the key `user`. Throws a `KeyProblem` unless this process can become that user. */
export function findAccount(user: string): Account {
  const ask = (...argv: [string, ...string[]]): string =>
    childProcess()
      .spawnSync(argv[0], argv.slice(1), { encoding: "utf8", env: { PATH: SYSTEM_FOLDERS.join(":") } })
      .stdout?.trim() ?? "";
  const fields = (process.platform === "darwin" ? ask("id", "-P", user) : ask("getent", "passwd", user)).split(":");
  const [name = "", , uid, gid] = fields;
  if (uid === undefined)
    throw new KeyProblem(["user"], "names no user of this machine", "create the user, or correct the name");
  if (process.getuid?.() !== 0 && process.getuid?.() !== Number(uid))
    throw new KeyProblem(["user"], "needs zush to be run by root", "use sudo, or remove the key");
  return { name, uid: Number(uid), gid: Number(gid), home: fields.at(-2) ?? "/" };
}

export function isOtherUser(account: Account | undefined): account is Account {
  return account !== undefined && account.uid !== process.getuid?.();
}

/** Puts a program in front that takes on the account and its groups, and then becomes the command, with the same pid. */
export function asAccount(
  { uid, gid, name }: Account,
  argv: string[],
  environment: Record<string, string>,
): { argv: string[]; environment: Record<string, string> } {
  const find = (program: string): string | undefined =>
    SYSTEM_FOLDERS.map((folder) => `${folder}/${program}`).find(existsSync);
  // busybox has a setpriv that cannot do this, so on Alpine the others must come first.
  const [simple, setpriv] = [find("su-exec") ?? find("gosu"), find("setpriv")];
  const switcher = simple
    ? [simple, name]
    : setpriv && [setpriv, `--reuid=${uid}`, `--regid=${gid}`, "--init-groups", "--"];
  if (!switcher)
    throw new ZushError("missing-program", "running as another user takes setpriv, su-exec or gosu", {
      hint: "install one of them",
    });
  const entries = Object.entries(environment);
  const late = entries
    .filter(([variable]) => LOADER_VARIABLE.test(variable))
    .map(([variable, value]) => `${variable}=${value}`);
  return {
    argv: [...switcher, ...(late.length > 0 ? ["/usr/bin/env", "--", ...late] : []), ...argv],
    environment: Object.fromEntries(entries.filter(([variable]) => !LOADER_VARIABLE.test(variable))),
  };
}
