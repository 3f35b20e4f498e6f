import { join } from "node:path";

const CRONTAB = `
table="$HOME/crontab"
if [ "$1" != -l ]; then cat > "$table"
elif [ -e "$HOME/unreadable" ]; then echo "crontab: permission denied" >&2; exit 1
elif [ -e "$table" ]; then cat "$table"
else echo "no crontab for you" >&2; exit 1
fi`;

/** Puts stand-ins for the system's tools first on the sandbox's PATH. The crontab is the file ../crontab, and calls go to ../calls. */
export function withStandIns(box, names = ["crontab", "systemctl", "loginctl", "launchctl"]) {
  for (const name of names) {
    const script =
      name === "crontab"
        ? CRONTAB
        : `echo ${name} "$@" >> "$HOME/calls"; [ ${name} != loginctl ] || cat "$HOME/linger"`;
    box.write(`../stand-ins/${name}`, `#!/bin/sh\n${script}\n`, 0o755);
  }
  box.env.PATH = `${join(box.root, "stand-ins")}:${box.env.PATH}`;
  return box;
}
