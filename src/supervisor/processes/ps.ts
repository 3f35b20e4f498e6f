import { existsSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { childProcess } from "./child-process.ts";
import { MARKER_VARIABLE } from "./marker.ts";
import type { ProcessInfo, ProcessTable } from "./table.ts";

const IS_MACOS = process.platform === "darwin";
const COLUMNS = ["pid", "ppid", "pgid", "stat", "lstart", "comm"].flatMap((column) => ["-o", `${column}=`]);
const ROW = /^ *(\d+) +(\d+) +(\d+) +(\S+) +(\w+ +\w+ +\d+ +[\d:]+ +\d+) +(.*)$/gm;
const MARKED_ROW = new RegExp(`^ *(\\d+) .* ${MARKER_VARIABLE}=(\\S+)`, "gm");

/** The process table as `ps` tells it, for macOS. Start times are seconds since 1970. */
export function psTable(): ProcessTable {
  let boot: string | undefined;
  let markers: Map<number, string> | undefined;
  return {
    kind: "ps",
    tick: 1000,
    bootId: () => (boot ??= readBootId()),
    get: (pid) => rows(["-p", `${pid}`])[0] ?? null,
    seemsAlive(pid) {
      try {
        return pid > 1 && process.kill(pid, 0);
      } catch {
        return false;
      }
    },
    list() {
      markers = undefined;
      return rows(["-A"]);
    },
    pids: () => rows(["-A"]).map(({ pid }) => pid),
    pidCounter: () => null,
    markerOf(pid) {
      markers ??= readMarkers();
      return markers.get(pid) ?? null;
    },
    commandLineOf: (pid) => output("ps", ["-ww", "-o", "command=", "-p", `${pid}`]).trim(),
    usageOf(pid) {
      const [kilobytes = "0", time = "0"] =
        output("ps", ["-o", "rss=", "-o", "time=", "-p", `${pid}`]).match(/\S+/g) ?? [];
      const [seconds = 0, minutes = 0, hours = 0, days = 0] = time.split(/[-:]/).map(Number).reverse();
      return {
        memory: Number(kilobytes) * 1024,
        cpuTime: (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000,
      };
    },
    parseStart,
    listenersOn(endpoint, among) {
      const selection = "socket" in endpoint ? ["--", endpoint.socket] : [`-iTCP:${endpoint.port}`, "-sTCP:LISTEN"];
      const holders = (run("lsof", ["-nPt", ...selection]).stdout ?? "").split("\n").filter(Boolean).map(Number);
      return holders.length === 0 ? null : holders.filter((pid) => among?.includes(pid) ?? true);
    },
    // On macOS, Node itself closes every other descriptor in a child.
    inheritedDescriptors: () => [],
  };
}

function rows(selection: string[]): ProcessInfo[] {
  return [...output("ps", [...selection, ...COLUMNS]).matchAll(ROW)]
    .filter(([, , , , state]) => !state?.startsWith("Z"))
    .map(([, pid, parent, group, state = "", start = "", name = ""]) => ({
      pid: Number(pid),
      start: parseStart(start),
      parent: Number(parent),
      group: Number(group),
      session: Number(group),
      name: basename(name),
      suspended: state.startsWith("T"),
    }));
}

function readMarkers(): Map<number, string> {
  const listing = output("ps", [IS_MACOS ? "-E" : "e", "-A", "-ww", "-o", "pid=", "-o", "command="]);
  return new Map([...listing.matchAll(MARKED_ROW)].map(([, pid, marker = ""]) => [Number(pid), marker]));
}

function readBootId(): string {
  const linux = "/proc/sys/kernel/random/boot_id";
  return (existsSync(linux) ? readFileSync(linux, "utf8") : output("sysctl", ["-n", "kern.bootsessionuuid"])).trim();
}

function parseStart(text: string): number {
  return Date.parse(`${text} UTC`) / 1000;
}

/** An exit status of 1 means "no such process", but a `ps` that did not finish says nothing about anyone's life. */
function output(program: string, args: string[]): string {
  const { error, signal, stdout } = run(program, args);
  if (error) throw error;
  if (signal) throw new Error(`${program} was ended by ${signal}`);
  return stdout ?? "";
}

function run(program: string, args: string[]): { error?: Error; signal: string | null; stdout: string | null } {
  const env = { PATH: `/bin:/usr/bin:/sbin:/usr/sbin:${process.env.PATH ?? ""}`, LC_ALL: "C", TZ: "UTC" };
  return childProcess().spawnSync(program, args, {
    env,
    encoding: "utf8",
    maxBuffer: 256 * 1024 * 1024,
    timeout: 30_000,
  });
}
