import { type CommandTree, defineCommand } from "../pipeline/command.ts";

export const SERVICES_OPTIONS = {
  status: { help: "Show their state, and change nothing (the default)" },
  start: { help: "Start them, and wait until they are ready" },
  restart: { help: "Stop them, read the file again, and start them" },
  stop: { help: "Stop them, with every process that they started" },
  reload: { help: "Send their reload_signal (SIGHUP) to the main process" },
  signal: { value: "SIG", help: "Send this signal to the main process" },
  all: { help: "Every service of this project; outside a project, the user's" },
  "all-projects": { help: "Every service on record, in any project" },
  "no-wait": { help: "With --start or --restart, do not wait for readiness" },
} as const;

export const LOGS_OPTIONS = {
  follow: { short: "f", help: "Keep printing new output until Ctrl-C" },
  lines: { short: "n", value: "N|all", help: "How many of the last lines of each service to print (default: 100)" },
  raw: { help: "Print the bytes as they were written, with no prefix" },
} as const;

/** The built-in commands. Each one's code is loaded only when it runs. */
export const COMMANDS: CommandTree = {
  groups: [
    {
      words: [],
      help: "zush starts the services that your project needs, keeps them healthy, and stops them completely.",
      examples: ["init", "services --all --start", "logs web -f", "services web --restart", "services --help"],
    },
    {
      words: ["self"],
      help: 'The built-in commands. "self" may be left out: zush logs is zush self logs.',
      examples: ["self services", "self services web --start", "self sweep --quiet"],
    },
  ],
  commands: [
    defineCommand({
      usage: "self services [names...]",
      help: "List, start, restart, stop or signal services",
      details:
        "With no name it lists this project's services and your own. Doing what is already done succeeds and changes nothing. The status of a named service exits 3 if that is not up.",
      examples: [
        "services",
        "services web --start",
        "services web db --restart",
        "services web --signal USR1",
        "services --all --stop",
      ],
      options: SERVICES_OPTIONS,
      output: "data",
      run: async (context) => (await import("./services.ts")).runServices(context),
    }),
    defineCommand({
      usage: "self logs [names...]",
      help: "Print what services wrote, across rotations",
      details:
        "With no name it prints the output of this project's services and your own. stdout and stderr are in one order.",
      examples: ["logs", "logs web -f", "logs web worker -n 20", "logs web -n all --raw > web.txt"],
      options: LOGS_OPTIONS,
      output: "document",
      run: async (context) => (await import("./logs.ts")).runLogs(context),
    }),
    defineCommand({
      usage: "self sweep",
      help: "Check every wanted service once, and heal those with auto_restart",
      details:
        "It covers all projects, works from any folder with any environment, and may overlap another sweep, so cron or a systemd timer can call it. It exits 3 if a wanted service is not up afterwards.",
      examples: ["sweep", "sweep --dry-run", "sweep --quiet"],
      options: {},
      output: "data",
      run: async (context) => (await import("./sweep.ts")).runSweep(context),
    }),
    defineCommand({
      usage: "self init",
      help: "Write a first zush.toml in this folder",
      details:
        "The file runs as it is, and uses the dev or start script of package.json if there is one. An existing file is never replaced.",
      examples: ["init", "init --dry-run", "-C ~/shop init"],
      options: {},
      output: "data",
      run: async (context) => (await import("./init.ts")).runInit(context),
    }),
  ],
};
