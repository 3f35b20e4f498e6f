import { setTimeout as sleep } from "node:timers/promises";
import { median, type Stage, timed } from "./stage.ts";
import { idle, onStage, pm2, type Supervisor, supervisord, timeRecovery, zush } from "./supervisors.ts";

const WORK = {
  list: "List 20 running services, ms",
  recovery: "SIGKILL until the successor runs, ms",
  start: "Cold start until 100 services run, ms",
  memory: "Own memory with 20 services, MB",
  daemonless: "The same with the daemon off, MB",
  output: "A service writes 169 MB of short lines, ms",
};

type Figures = Record<keyof typeof WORK, number>;

/** The same work under zush, pm2 and supervisord, as the rows of a table. */
export async function comparePeers(): Promise<string[][]> {
  const own = await measure(zush());
  const others = [await measure(pm2), await measure(supervisord)];
  const daemonless = zush({ daemon: "off" });
  own.daemonless = await onStage(daemonless, idle(20), async (stage) =>
    stage.run(daemonless.start).then(() => stage.ownMemory()),
  );
  const rows = (Object.entries(WORK) as [keyof Figures, string][]).map(([key, title]) => [
    title,
    ...[own, ...others].map((figures) => figures[key].toFixed(figures[key] < 20 ? 1 : 0)),
    ...others.map((figures) => (own[key] / figures[key]).toFixed(2)),
  ]);
  return [["Work", "zush", "pm2", "supervisord", "zush ÷ pm2", "zush ÷ supervisord"], ...rows];
}

async function measure(supervisor: Supervisor): Promise<Figures> {
  const settled = await onStage(supervisor, idle(20), async (stage) => {
    const [pids] = await Promise.all([stage.reports(20), stage.run(supervisor.start)]);
    await sleep(10_000);
    const memory = stage.ownMemory();
    const list = await median(15, () => timed(() => stage.run(supervisor.list)));
    return { memory, daemonless: memory, list, recovery: await median(9, (round) => timeRecovery(stage, pids[round])) };
  });
  const start = await median(3, () =>
    onStage(
      supervisor,
      idle(100),
      async (stage) => (await Promise.all([timed(() => stage.reports(100)), stage.run(supervisor.start)]))[0],
    ),
  );
  // It writes once it has been up for a while, so that no start is part of the time.
  const writer = (stage: Stage): string[] => [
    stage.script("writer", 'sleep 1; echo $$ > "$PIPE"; seq 20000000; echo $$ > "$PIPE"; exec sleep 3600'),
  ];
  const output = await median(3, () =>
    onStage(
      supervisor,
      writer,
      async (stage) =>
        (
          await Promise.all([stage.reports(1).then(() => timed(() => stage.reports(1))), stage.run(supervisor.start)])
        )[0],
    ),
  );
  return { ...settled, start, output };
}
