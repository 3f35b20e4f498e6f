/** A command as the value of `ExecStart=` and its kin. */
export function unitCommand(argv: readonly string[]): string {
  // systemd refuses a program whose path holds a quote, a backslash or a control character, but not such an argument.
  const words = /["'\\$\p{Cc}]/u.test(argv[0] ?? "") ? ["/usr/bin/env", ...argv] : argv;
  return words.map((word) => (word === ";" ? "\\;" : unitWord(word.replaceAll("$", "$$$$")))).join(" ");
}

/** One word of a setting that takes quotes. */
export function unitWord(text: string): string {
  if (/^[\w./=-]+$/.test(text)) return text;
  const escaped = text.replace(/["\\]/g, "\\$&").replaceAll("%", "%%");
  return `"${escaped.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;
}
