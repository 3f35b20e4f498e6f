import { setTimeout as sleep } from "node:timers/promises";
import { UsageError } from "../../config/errors.ts";
import { LogCursor } from "../../supervisor/logs/cursor.ts";
import { LineSplitter } from "../../supervisor/logs/lines.ts";
import { endOfLog } from "../../supervisor/logs/segments.ts";
import { START_OF_LOG, startOfLastLines } from "../../supervisor/logs/tail.ts";
import type { ServiceFolder } from "../../supervisor/store/folder.ts";
import type { Colour, Style } from "../output/style.ts";
import type { CommandContext, Stream } from "../pipeline/command.ts";
import type { LOGS_OPTIONS } from "./index.ts";
import { findTargets, warnAbout } from "./selection.ts";

type LogsContext = CommandContext<typeof LOGS_OPTIONS>;

const DEFAULT_LINES = "100";
const FOLLOW_PAUSE = 50;
const COLOURS: Colour[] = ["cyan", "magenta", "green", "yellow", "blue"];
const NEWLINE = Buffer.from("\n");

export async function runLogs(context: LogsContext): Promise<Stream> {
  const { names = [] } = context.args;
  const lines = context.options.lines ?? DEFAULT_LINES;
  if (!/^(all|\d+)$/i.test(lines))
    throw new UsageError("usage", "--lines must be a whole number, or all", { hint: "write it like -n 50" });
  const targets = names.length > 0 ? await findTargets(context, names) : await context.catalog.list("all");
  const faults = await context.catalog.faults("all");
  if (targets.length === 0) {
    throw (
      faults[0] ??
      new UsageError("no-project", "there are no services here", {
        hint: "go to a project, or write a zush.toml with zush init",
      })
    );
  }
  warnAbout(context, faults);
  return {
    batches: read(
      context,
      targets.map(({ folder }) => folder),
      /^\d/.test(lines) ? Number(lines) : null,
    ),
  };
}

async function* read(context: LogsContext, folders: ServiceFolder[], count: number | null): Stream["batches"] {
  const { follow, raw } = context.options;
  const { signal } = context.supervisor;
  const width = Math.max(...folders.map(({ name }) => name.length));
  const sources = folders.map((folder, index) => {
    const end = endOfLog(folder.path);
    const cursor = new LogCursor(
      folder.path,
      count === null ? START_OF_LOG : startOfLastLines(folder.path, count, end),
    );
    const prefix = (style: Style): Buffer =>
      Buffer.from(
        raw ? "" : `${style.paint(COLOURS[index % COLOURS.length] ?? "cyan", `${folder.name.padEnd(width)} |`)} `,
      );
    // One service's raw output passes through untouched; that of several must not mix within a line.
    const batch = (lines: Buffer[], bytes: Buffer) => ({
      items: () => lines.map((line) => ({ service: folder.name, project: folder.project, line: line.toString() })),
      text(style: Style): Buffer {
        const lead = prefix(style);
        return raw && folders.length === 1 ? bytes : Buffer.concat(lines.flatMap((line) => [lead, line, NEWLINE]));
      },
    });
    return { folder, end, cursor, splitter: new LineSplitter(), batch };
  });

  for (let isFirst = true; isFirst || follow; isFirst = false) {
    if (!isFirst) await sleep(FOLLOW_PAUSE, undefined, { signal });
    for (const { folder, end, cursor, splitter, batch } of sources) {
      // Up to a fixed end each turn, so that one flood keeps no other service waiting.
      for (const chunk of cursor.read(isFirst ? end : endOfLog(folder.path))) {
        yield batch(splitter.push(chunk), chunk);
        signal.throwIfAborted();
      }
      if (!follow) yield batch(splitter.flush(), Buffer.alloc(0));
      if (cursor.takeSkipped()) context.warn(`${folder.name}: some output was rotated away before it could be read`);
    }
  }
}
