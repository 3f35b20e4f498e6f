import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { isAlive, readProc, seededRandom, signal, until } from "./processes.ts";
import { sandbox, WITH_DAEMON } from "./sandbox.ts";

const NAMES = ["db", "web", "worker"];

/** It notes any process of an earlier run that is still there, leaves a deaf child, and prints numbered lines. */
const program = (name) => `
  for pid in $(tail -n 8 ${name}.pids 2>/dev/null); do grep -qas ZUSH_SERVICE=${name} /proc/$pid/environ && [ $pid != $$ ] && echo ${name} $pid >> twins; done
  echo $$ >> ${name}.mains; echo $$ >> ${name}.pids
  (trap '' TERM; sleep 600 & echo $! >> ${name}.pids)
  i=0; while :; do i=$((i + 1)); echo $$ $i; sleep 0.02; done 2>/dev/null`;

/** Mixes commands with kills of everything, and checks the promises after each round. Resolves to what it did. */
export async function runChaos(t, { seed, rounds }) {
  const keys = {
    auto_restart: true,
    backoff: { initial: "20ms", max: "100ms" },
    stop_timeout: "50ms",
    log: { max_size: "2KB", keep: 10_000 },
  };
  const services = Object.fromEntries(NAMES.map((name) => [name, { ...keys, command: program(name) }]));
  Object.assign(services.web, { depends_on: ["db"], health: { exec: "true", interval: "100ms" } });
  const box = sandbox(t, services, WITH_DAEMON);
  const bystander = box.spawn(["sleep", "3600"]);
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const tally = { rounds, commands: 0, killedCommands: 0, killedDaemons: 0, killedKeepers: 0, killedServices: 0 };
  const wanted = new Map(NAMES.map((name) => [name, false]));
  const killOne = (kind, pids, choice) => {
    if (pids.length === 0) return;
    signal(pids[Math.floor(choice * pids.length)], "SIGKILL");
    tally[kind]++;
  };
  // A long run outlasts the machine's pids, so an old one may by now be a stranger's, or another service's.
  const living = (name, list) =>
    [...new Set(box.alive(`${name}.${list}`))].filter((pid) => {
      const variables = readProc(pid, "environ").split("\0");
      const isMain = readProc(pid, `task/${pid}/comm`) !== "sleep\n";
      return (
        variables.includes(`ZUSH_HOME=${box.home}`) &&
        variables.includes(`ZUSH_SERVICE=${name}`) &&
        (list === "pids" || isMain)
      );
    });
  const pidsOf = (text) =>
    box
      .processes()
      .filter(({ command }) => command.includes(text))
      .map(({ pid }) => pid);

  for (let round = 1; round <= rounds; round++) {
    const where = `seed ${seed}, round ${round}`;
    // Every number is drawn before anything runs, so that a seed gives the same plan whatever the timing.
    const plan = Array.from({ length: 7 }, () => ({
      kind: pick(["start", "start", "restart", "stop", "sweep", "daemon", "keeper", "service", "service"]),
      name: pick(NAMES),
      delay: random() * 400,
      killAfter: random() < 0.4 ? random() ** 2 * 150 : null,
      choice: random(),
    }));
    const wishes = new Map(NAMES.map((name) => [name, new Set()]));
    const moves = plan.map(async ({ kind, name, delay, killAfter, choice }) => {
      await sleep(delay);
      if (kind === "daemon") return killOne("killedDaemons", pidsOf("daemon.cjs"), choice);
      if (kind === "keeper") return killOne("killedKeepers", pidsOf("keeper.sh"), choice);
      if (kind === "service") return killOne("killedServices", living(name, "mains"), choice);
      const command = box.launch(`${kind === "sweep" ? kind : `services ${name} --${kind}`} --progress-events`);
      tally.commands++;
      if (killAfter !== null) {
        await Promise.race([new Promise((resolve) => command.stderr.once("data", resolve)), command.done]);
        await sleep(killAfter);
        if (command.kill("SIGKILL")) tally.killedCommands++;
      }
      const result = await command.done;
      if (result.code === 1)
        assert.match(
          result.error.kind,
          /^(stopped|exited|missing|unhealthy|dependency-failed)$/,
          `${where}: ${result.stderr}`,
        );
      assert.notEqual(result.code, 2, `${where}: ${result.stderr}`);
      if (kind === "sweep") return;
      for (const touched of kind !== "stop" && name === "web" ? [name, "db"] : [name]) {
        wishes.get(touched).add(kind !== "stop");
        if (result.code !== 0) wishes.get(touched).add(wanted.get(touched));
      }
    });
    await Promise.all(moves);

    await box.zush("sweep");
    const statuses = await until(async () => {
      const all = (await box.ok("services")).json;
      const isSettled = ({ name, state, desired, up, pid }) => {
        const isBlocked = name === "web" && state === "waiting" && all[0].desired === "stopped";
        if (desired === "stopped" || isBlocked)
          return (state === "stopped" || isBlocked) && living(name, "pids").length === 0;
        return up && `${living(name, "mains")}` === `${pid}`;
      };
      if (all.every(isSettled)) return all;
      // A daemon that was killed as the sweep looked at it has no successor yet.
      if (all.some(({ watched }) => watched === false)) await box.zush("sweep");
      return null;
    }, `${where}: each wanted service to have one run, and each other none`).catch(async (error) => {
      const processes = box.processes().map(({ pid, command }) => `${pid} ${command.slice(0, 60)}`);
      throw new Error([error.message, (await box.zush("services -f text")).stdout, ...processes].join("\n"));
    });

    for (const { name, desired } of statuses) {
      const allowed = wishes.get(name).size > 0 ? [...wishes.get(name)] : [wanted.get(name)];
      assert.ok(allowed.includes(desired === "running"), `${where}: the intent of ${name} became ${desired}`);
      wanted.set(name, desired === "running");
    }
    assert.deepEqual(box.lines("twins"), [], `${where}: a run began before the last had gone`);
    assert.deepEqual((await box.zush("events --verify")).json.violations, [], where);
    assert.ok(isAlive(bystander.pid) && !/^State:\s+T/m.test(readProc(bystander.pid, "status")), where);
  }

  await box.ok("down");
  let lines = 0;
  for (const name of NAMES) {
    // Killing a pump may cut a run's output short, but nothing may be missing from the middle, or out of order.
    // The count begins again only where two runs were given the same pid.
    const last = new Map();
    const mains = box.lines(`${name}.mains`);
    for (const [, pid, number] of (await box.log(name)).matchAll(/^(\d+) (\d+)$/gm)) {
      if (number === "1" && mains.indexOf(pid) !== mains.lastIndexOf(pid)) last.delete(pid);
      assert.equal(Number(number), (last.get(pid) ?? 0) + 1, `seed ${seed}: the log of ${name}, pid ${pid}`);
      last.set(pid, Number(number));
      lines++;
    }
  }
  return {
    ...tally,
    runs: NAMES.flatMap((name) => box.pids(`${name}.mains`)).length,
    events: box.events().length,
    lines,
  };
}
