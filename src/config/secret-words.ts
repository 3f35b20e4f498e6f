import { looksSecret } from "./secret.ts";

type Replace = (secret: string) => string;

/** Replaces what looks like a secret in a command line or a value: a URL's password, and what follows `--token` or `PASSWORD=`. */
export function replaceSecrets(text: string, replace: Replace): string {
  // A reference holds no value.
  const unlessReference = (value: string): string => (value.includes("$") ? value : replace(value));
  return text
    .replace(
      /((?:authorization: *(?:\w+ +)?|\bBearer +|(?<![\w-])(?:-u|--user) +[\w.@-]+:))([^\s"']+)/gi,
      (_, before: string, value: string) => before + unlessReference(value),
    )
    .replace(
      /(:\/\/[^/\s:]*:)([^/\s@]+)@/g,
      (_, before: string, password: string) => `${before}${unlessReference(password)}@`,
    )
    .replace(
      /((?<![\w-])--?[\w-]+ +(?!-)|[\w-]+=)(?:(["'])(.*?)\2|([^\s&;"']+))/g,
      (whole, name: string, quote = "", quoted?: string, bare?: string) =>
        looksSecret(name.replace(/[ =]+$/, "")) ? name + quote + unlessReference(quoted ?? bare ?? "") + quote : whole,
    );
}

/** The same for a list of arguments. */
export function replaceSecretWords(words: readonly string[], replace: Replace): string[] {
  return words.map((word, index) => {
    const flag = words[index - 1] ?? "";
    return /^-[^=\s]+$/.test(flag) && looksSecret(flag) && !/^-|\$\{/.test(word)
      ? replace(word)
      : replaceSecrets(word, replace);
  });
}
