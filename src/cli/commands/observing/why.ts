import { explainService } from "../../../supervisor/operations/why.ts";
import type { Explanation } from "../../../supervisor/shapes.ts";
import { nextAttempt, since } from "../../output/services-view.ts";
import { printable, type Style } from "../../output/style.ts";
import type { CommandContext, Result } from "../../pipeline/command.ts";
import type { NoOptions } from "../options.ts";

export async function runWhy({ args, catalog, supervisor }: CommandContext<NoOptions>): Promise<Result> {
  const explanation = await explainService(supervisor, await catalog.find(args.name?.[0] ?? ""));
  return { value: { data: explanation, text: (style) => render(explanation, style) }, isDown: !explanation.up };
}

function render(explanation: Explanation, style: Style): string {
  const { name, up, summary, causes, exits, probe, output, advice } = explanation;
  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : [[style.paint("bold", title), ...lines.map((line) => `  ${printable(line)}`)].join("\n")];
  const next = nextAttempt(explanation);
  return [
    printable(summary) + (next ? ` The next attempt ${next.startsWith("in") ? "comes " : ""}${next}.` : ""),
    ...section("Because", causes.slice(1)),
    ...section("Failing probe", probe ? [`${probe.target}: ${probe.message}`] : []),
    ...section(
      "Recent exits",
      exits.map(({ at, reason }) => `${`${since(at)} ago`.padEnd(11)}${reason}`),
    ),
    ...section(output.service === name ? "Last output" : `Last output of ${output.service}`, up ? [] : output.lines),
    ...section("What to do", advice),
  ].join("\n\n");
}
