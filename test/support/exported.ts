import { fixture } from "./sandbox.ts";

/** Text that each target would mangle, if it were not escaped. */
const AWKWARD = [
  "100% %h",
  "$HOME ${HOME} $(id) $$",
  `it's "quoted" \\ \\n`,
  "two\nlines",
  ";",
  "",
  "no",
  "007",
  "é # ü",
];
export const SECRETS = /hunter/;

/** A stack with a key of nearly every kind. `report` writes its arguments and variables to report.json. */
export const STACK = {
  db: {
    command: fixture("replica.mjs"),
    port: "auto",
    health: { tcp: "127.0.0.1:${self.port}" },
    auto_restart: true,
    stop_signal: "INT",
    stop_timeout: "3s",
  },
  migrate: { command: "echo migrated >> migrated", task: true, depends_on: ["db"] },
  web: {
    description: "Serves 100% of the shop",
    command: fixture("replica.mjs"),
    port: 3000,
    replicas: 2,
    depends_on: ["migrate", "db"],
    env: { DB: "http://localhost:${services.db.port}/", API_TOKEN: "hunter1" },
    health: { http: "http://localhost:${self.port}/health?full=1", interval: "2s" },
    auto_restart: true,
    max_memory: "512MB",
    notify: "https://hooks.test/hunter2",
  },
  report: {
    command: [
      process.execPath,
      "-e",
      'require("fs").writeFileSync("report.json", JSON.stringify([process.argv.slice(1), process.env]))',
      "--",
      ...AWKWARD,
      "${env.GIVEN}",
      "${env.ABSENT:-a default}",
      "--password=hunter3",
    ],
    task: true,
    cwd: "sub 100%",
    env: { ...Object.fromEntries(AWKWARD.map((text, index) => [`TEXT_${index}`, text])), URL: "x://${env.GIVEN}/y" },
  },
  backup: {
    command: "echo backed up >> backups",
    task: true,
    schedule: { cron: "30 2 * * MON-FRI", timezone: "Europe/Berlin", catch_up: true },
  },
};

export const GIVEN = { GIVEN: `a "b" $(id)`, REPORT_SECRET_1: "from outside", API_TOKEN: "token" };

/** What `report` must have seen. */
export function expectedReport() {
  return {
    args: [...AWKWARD, GIVEN.GIVEN, "a default", "--password=from outside"],
    env: [...AWKWARD, `x://${GIVEN.GIVEN}/y`],
  };
}

export function readReport(box) {
  const [args, env] = JSON.parse(box.read("sub 100%/report.json"));
  return { args, env: [...AWKWARD.map((_, index) => env[`TEXT_${index}`]), env.URL] };
}
