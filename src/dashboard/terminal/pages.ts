import type { Explanation } from "../../supervisor/shapes.ts";
import type { Pane } from "./state.ts";
import { between } from "./table-view.ts";
import { type Look, plain, wrap } from "./text.ts";

const KEYS = [
  ["Up Down, k j", "select a service"],
  ["s, x, r", "start, stop or restart it"],
  ["w", "explain why it is in its state"],
  ["/", "show only the lines of its log that hold some text"],
  ["PgUp PgDn, b f", "scroll back and forward"],
  ["Home End, g G", "go to the oldest line; follow the newest"],
  ["Left Right, h l", "scroll long lines sideways"],
  ["Esc", "go back to the whole, live log"],
  ["a", "show all projects, or only this one"],
  ["?", "show or hide this help"],
  ["q, Ctrl-C", "quit, and leave the services as they are"],
] as const;

/** All the lines of the help or of an explanation. */
export function renderPage(pane: Pane, width: number, look: Look, now: number): string[] {
  if (pane.kind === "help") return KEYS.map(([keys, effect]) => `  ${look.paint("cyan", keys.padEnd(17))}${effect}`);
  return pane.kind === "why" && pane.explanation ? renderExplanation(pane.explanation, width, look, now) : [];
}

function renderExplanation(explanation: Explanation, width: number, look: Look, now: number): string[] {
  const { name, up, summary, causes, exits, probe, output, nextAttemptAt, advice } = explanation;
  const paragraph = (text: string, indent: string): string[] =>
    wrap(plain(text), width - indent.length).map((line) => indent + line);
  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0
      ? []
      : ["", `  ${look.paint("bold", plain(title))}`, ...lines.flatMap((line) => paragraph(line, "    "))];
  const next = nextAttemptAt ? ` The next attempt comes in ${between(now, Date.parse(nextAttemptAt))}.` : "";
  return [
    ...paragraph(summary + next, "  "),
    ...section("Because", causes.slice(1)),
    ...section("Failing probe", probe ? [`${probe.target}: ${probe.message}`] : []),
    ...section("What to do", advice),
    ...section(
      "Recent exits",
      exits.map(({ at, reason }) => `${`${between(Date.parse(at), now)} ago`.padEnd(12)}${reason}`),
    ),
    ...section(output.service === name ? "Last output" : `Last output of ${output.service}`, up ? [] : output.lines),
  ];
}
