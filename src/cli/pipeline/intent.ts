import { parseArgs } from "node:util";
import { UsageError } from "../../config/errors.ts";
import { didYouMean, nearest } from "../../config/suggest.ts";
import { type Command, type CommandTree, type OptionSpecs, wordsOf } from "./command.ts";
import { GLOBAL_FLAGS, type GlobalFlags } from "./global-flags.ts";

/** What a command line asks for. It is read to its end whatever is wrong, so that help and `--json` still count. */
export interface Intent {
  /** The words of the command, or of the deepest group that was reached. */
  words: string[];
  command: Command | null;
  positionals: string[];
  /** What follows `--`; null if there is no `--`. */
  trailing: string[] | null;
  options: Record<string, string | true>;
  flags: GlobalFlags;
  verbosity: number;
  error: UsageError | null;
}

type Token = NonNullable<ReturnType<typeof parseArgs>["tokens"]>[number];

export function readIntent(tree: CommandTree, argv: readonly string[]): Intent {
  const intent: Intent = {
    words: [],
    command: null,
    positionals: [],
    trailing: null,
    options: {},
    flags: {},
    verbosity: 0,
    error: null,
  };
  let rest = argv.length;
  for (const token of tokenise(argv, GLOBAL_FLAGS)) {
    if (token.kind === "option") takeOption(intent, token, {}, tree);
    else if (token.kind === "option-terminator") break;
    else if (intent.error?.kind !== "unknown-command") takeWord(intent, token.value, tree);
    if (intent.command) {
      rest = token.index + 1;
      break;
    }
  }

  const own = intent.command?.options ?? {};
  for (const token of tokenise(argv.slice(rest), { ...own, ...GLOBAL_FLAGS })) {
    if (token.kind === "option") takeOption(intent, token, own, tree);
    else if (token.kind === "positional") (intent.trailing ?? intent.positionals).push(token.value);
    else intent.trailing = [];
  }
  return intent;
}

/** Where two options share a letter, the first one listed gets it. */
function tokenise(args: readonly string[], specs: OptionSpecs): Token[] {
  const options = Object.entries(specs).map(([name, { short, value }]) => [
    name,
    { type: value === undefined ? "boolean" : "string", ...(short && { short }) },
  ]);
  return parseArgs({ args: [...args], options: Object.fromEntries(options), strict: false, tokens: true }).tokens;
}

function takeWord(intent: Intent, word: string, tree: CommandTree): void {
  if (word === "help" && intent.words.length < 2 && !intent.flags.help) {
    intent.flags.help = true;
    return;
  }
  const paths = tree.commands.map(wordsOf);
  const childrenOf = (parent: string[]): string[] =>
    paths.flatMap((path) => (parent.every((part, index) => path[index] === part) ? (path[parent.length] ?? []) : []));
  // A first word that nothing else owns is looked for among the built-ins.
  const parents = intent.words.length === 0 ? [[], ["self"]] : [intent.words];
  const parent = parents.find((candidate) => childrenOf(candidate).includes(word));
  if (parent) {
    intent.words = [...parent, word];
    intent.command = tree.commands.find((command) => wordsOf(command).join(" ") === intent.words.join(" ")) ?? null;
    return;
  }
  const owner = intent.words.length > 1 ? undefined : tree.commands.find(({ options }) => Object.hasOwn(options, word));
  const hint =
    (owner && `did you mean zush ${wordsOf(owner).at(-1)} NAME --${word}?`) ??
    didYouMean(word, parents.flatMap(childrenOf)) ??
    `${["zush", ...intent.words].join(" ")} --help lists the commands`;
  intent.error = new UsageError("unknown-command", `there is no command ${JSON.stringify(word)}`, { hint });
}

function takeOption(intent: Intent, token: Token & { kind: "option" }, own: OptionSpecs, tree: CommandTree): void {
  const { name, rawName, value, inlineValue } = token;
  const known: OptionSpecs = { ...own, ...GLOBAL_FLAGS };
  const spec = Object.hasOwn(known, name) ? known[name] : undefined;
  const refuse = (kind: string, message: string, hint: string): void => {
    intent.error ??= new UsageError(kind, message, { hint });
  };

  if (spec === undefined) {
    const isMisplaced = intent.command === null && tree.commands.some(({ options }) => Object.hasOwn(options, name));
    const match = name.length > 1 ? nearest(name, Object.keys(known)) : undefined;
    const hint = isMisplaced
      ? "put it after the command's name"
      : match
        ? `did you mean --${match}?`
        : "--help lists the flags";
    refuse("unknown-flag", `there is no flag ${rawName}${isMisplaced ? " here" : ""}`, hint);
  } else if (spec.value === undefined && value !== undefined) {
    refuse("usage", `${rawName} takes no value`, `write ${rawName} alone`);
  } else if (spec.value !== undefined && (value === undefined || (!inlineValue && /^-\D/.test(value)))) {
    // The flag that was taken for its value still counts, if it is one that decides how this error is shown.
    if (value === "--help" || value === "-h") intent.flags.help = true;
    if (value === "--json") intent.flags.json = true;
    refuse("usage", `${rawName} needs a value`, `write ${rawName} ${spec.value}`);
  } else {
    const values: Record<string, string | true | undefined> = Object.hasOwn(GLOBAL_FLAGS, name)
      ? intent.flags
      : intent.options;
    values[name] = value ?? true;
    if (name === "verbose") intent.verbosity++;
    if (name === "pretty") delete intent.flags["no-pretty"];
  }
}
