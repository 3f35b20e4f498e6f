import { type Command, defineCommand } from "../../pipeline/command.ts";
import { BOOT_INSTALL_OPTIONS, BOOT_OPTIONS } from "../options.ts";

const daemonCommand = (verb: "run" | "status" | "stop" | "restart", help: string, details: string): Command =>
  defineCommand({
    usage: `self daemon ${verb}`,
    help,
    details,
    examples: [`daemon ${verb}`],
    options: {},
    run: async (context) => (await import("./daemon.ts"))[verb](context),
  });

export const BACKGROUND_COMMANDS: Command[] = [
  defineCommand({
    usage: "self sweep",
    help: "Check every wanted service once, and heal those with auto_restart",
    details:
      "It covers all projects, works from any folder with any environment, and may overlap another sweep, so cron or a systemd timer can call it. It exits 3 if a wanted service is not up afterwards.",
    examples: ["sweep", "sweep --dry-run", "sweep --quiet"],
    options: {},
    run: async (context) => (await import("./sweep.ts")).runSweep(context),
  }),
  daemonCommand("status", "Show whether the daemon is running", "There is none while nothing is wanted."),
  daemonCommand("stop", "End the daemon, and leave the services running", "The next start or sweep starts another."),
  daemonCommand("restart", "Replace the daemon", "The services do not notice."),
  daemonCommand(
    "run",
    "Be the daemon, in the foreground",
    "This is for a service manager. It stays when nothing is wanted, and ends at once if there is a daemon already.",
  ),
  defineCommand({
    usage: "self boot install",
    help: "Have the system sweep at boot and on a timer",
    details: "Installing again brings the entry up to date. Do so after moving Node or zush.",
    examples: ["boot install", "boot install --via cron --every 5m", "boot install --via systemd --system"],
    options: BOOT_INSTALL_OPTIONS,
    run: async (context) => (await import("./boot.ts")).change(context, "install"),
  }),
  defineCommand({
    usage: "self boot uninstall",
    help: "Remove what install wrote",
    details: "The services go on running.",
    examples: ["boot uninstall", "boot uninstall --via cron"],
    options: BOOT_OPTIONS,
    run: async (context) => (await import("./boot.ts")).change(context, "uninstall"),
  }),
  defineCommand({
    usage: "self boot status",
    help: "Show what is installed, what is wrong with it, and the last sweep",
    details: "Without --via it looks at every way there is.",
    examples: ["boot status"],
    options: BOOT_OPTIONS,
    run: async (context) => (await import("./boot.ts")).status(context),
  }),
  defineCommand({
    usage: "self boot print",
    help: "Print what install would write",
    details: "It changes nothing.",
    examples: ["boot print --via systemd", "boot print --via cron"],
    options: BOOT_INSTALL_OPTIONS,
    isDocument: () => true,
    run: async (context) => (await import("./boot.ts")).print(context),
  }),
];
