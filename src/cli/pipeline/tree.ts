import { type Command, type CommandTree, wordsOf } from "./command.ts";

/** A place in the tree. It may be a command, have commands below it, or both. */
export interface TreeNode {
  words: string[];
  help: string;
  command: Command | null;
}

export function commandAt(tree: CommandTree, words: readonly string[]): Command | null {
  const path = words.join(" ");
  return tree.commands.find((command) => command.usage.startsWith(path) && wordsOf(command).join(" ") === path) ?? null;
}

/** What lies directly below these words, leaving out what is hidden unless `isAll`. */
export function childrenOf(tree: CommandTree, parent: readonly string[], isAll = false): TreeNode[] {
  const prefix = parent.map((word) => `${word} `).join("");
  const below = tree.commands.filter(({ usage, hidden }) => usage.startsWith(prefix) && (isAll || !hidden));
  return [...new Set(below.flatMap((command) => wordsOf(command)[parent.length] ?? []))].map((word) => {
    const words = [...parent, word];
    const command = commandAt(tree, words);
    return {
      words,
      command,
      help: command?.help || (tree.groups.find((group) => group.words.join(" ") === words.join(" "))?.help ?? ""),
    };
  });
}

/** What may be typed after these words. At the top, that includes the built-ins whose names no plugin has taken. */
export function membersOf(tree: CommandTree, parent: readonly string[], isAll = false): TreeNode[] {
  const own = childrenOf(tree, parent, isAll);
  if (parent.length > 0) return own;
  const taken = new Set(own.map(({ words }) => words[0]));
  return [...own, ...childrenOf(tree, ["self"], isAll).filter(({ words }) => !taken.has(words[1]))];
}
