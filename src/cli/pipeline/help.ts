import type { Style } from "../output/style.ts";
import { type Command, type CommandTree, type OptionSpecs, wordsOf } from "./command.ts";
import { GLOBAL_FLAGS } from "./global-flags.ts";

export interface Help {
  command: string;
  usage: string;
  summary: string;
  details: string | null;
  commands: { name: string; summary: string }[];
  options: { flags: string; summary: string }[];
  examples: string[];
  globalOptions: { flags: string; summary: string }[];
}

export function helpOf(tree: CommandTree, words: readonly string[], command: Command | null): Help {
  const group = tree.groups.find((candidate) => candidate.words.join(" ") === words.join(" "));
  // The top level shows the built-ins as they are typed, without "self".
  const depth = Math.max(words.length, 1);
  const paths = tree.commands
    .map(wordsOf)
    .filter((path) => !command && words.every((word, index) => path[index] === word));
  const members = [...new Set(paths.map((path) => path.slice(0, depth + 1).join(" ")))];
  const summaryOf = (path: string): string =>
    (
      tree.commands.find((member) => wordsOf(member).join(" ") === path) ??
      tree.groups.find((member) => member.words.join(" ") === path)
    )?.help ?? "";
  const own = command?.options ?? {};
  return {
    command: words.join(" "),
    usage: `zush ${command?.usage ?? [...words, "<command>"].join(" ")} [options]${command?.trailing ? ` -- ${command.trailing}` : ""}`,
    summary: command?.help ?? group?.help ?? "",
    details: command?.details ?? null,
    commands: members.map((path) => ({ name: path.split(" ").at(-1) ?? "", summary: summaryOf(path) })),
    options: describe(own, {}),
    examples: (command?.examples ?? group?.examples ?? []).map((example) => `zush ${example}`),
    globalOptions: describe(GLOBAL_FLAGS, own),
  };
}

export function renderHelp(help: Help, style: Style): string {
  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : [[style.paint("bold", title), ...lines.map((line) => `  ${line}`)].join("\n")];
  const columns = (rows: [string, string][]): string[] => {
    const indent = Math.max(...rows.map(([left]) => left.length)) + 2;
    return rows.flatMap(([left, right]) =>
      wrap(right, width - indent - 2).map(
        (line, index) => style.paint("cyan", (index === 0 ? left : "").padEnd(indent)) + line,
      ),
    );
  };
  const width = Math.min(style.width, 100);
  const options = (list: Help["options"]): string[] => columns(list.map(({ flags, summary }) => [flags, summary]));
  return [
    wrap(help.summary, width).join("\n"),
    ...section("Usage", [help.usage]),
    ...(help.details ? [wrap(help.details, width).join("\n")] : []),
    ...section("Commands", columns(help.commands.map(({ name, summary }) => [name, summary]))),
    ...section("Options", options(help.options)),
    ...section("Examples", help.examples),
    ...section("Global options", options(help.globalOptions)),
  ].join("\n\n");
}

function describe(specs: OptionSpecs, overriding: OptionSpecs): Help["options"] {
  const taken = Object.values(overriding).map(({ short }) => short);
  return Object.entries(specs).map(([name, { short, value, help }]) => ({
    flags: spell(name, short && !taken.includes(short) ? short : null) + (value ? ` ${value}` : ""),
    summary: help,
  }));
}

function spell(name: string, short: string | null): string {
  if (name === short) return `-${short}`;
  return `${short ? `-${short}, ` : "    "}--${name}`;
}

function wrap(text: string, width: number): string[] {
  return (text.match(new RegExp(`\\S.{0,${Math.max(width, 20) - 1}}(?=\\s|$)|\\S+`, "g")) ?? []).map((line) =>
    line.trimEnd(),
  );
}
