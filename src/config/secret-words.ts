import { looksSecret } from "./secret.ts";

type Replace = (secret: string) => string;

/** Each finds what stands before a secret, and then the secret. */
const PLACES = [
  /(authorization: *(?:\w+ +)?|\bBearer +|(?<![\w-])(?:-u|--user) +[\w.@-]+:|\bredis-cli\b[^;|&]* -a +|\bmysql\w*\b[^;|&]* -p)([^\s"']+)/gi,
  /(:\/\/[^/\s:]*:)([^/\s]+)(?=@)/g,
  /(:\/\/)(\w{16,})(?=@)/g,
];
/** A flag, an assignment, a header or a key of JSON, and its value. */
const NAMED = /((?<![\w-])--?[\w-]+ +(?!-)|[\w-]+=|[\w-]+"?: +|[\w-]+":)(?=(["'])(.*?)\2|([^\s&;"']+))/g;

/** Replaces what looks like a secret in a command line or a value: a URL's password, and what follows `--token` or `PASSWORD=`. */
export function replaceSecrets(text: string, replace: Replace): string {
  const spans = [
    ...PLACES.flatMap((place) =>
      [...text.matchAll(place)].map(({ index, 1: before = "", 2: value = "" }) => ({
        at: index + before.length,
        value,
      })),
    ),
    ...[...text.matchAll(NAMED)].flatMap(({ index, 1: name = "", 2: quote = "", 3: quoted, 4: bare }) =>
      looksSecret(name.replace(/[ =:"]+$/, ""))
        ? [{ at: index + name.length + quote.length, value: quoted ?? bare ?? "" }]
        : [],
    ),
  ];
  let [done, end] = ["", 0];
  for (const { at, value } of spans.sort((one, other) => one.at - other.at)) {
    // A reference, a shell's variable or a command holds no value.
    if (at < end || value === "" || /\$[{(]|^\$\w+$/.test(value)) continue;
    done += text.slice(end, at) + replace(value);
    end = at + value.length;
  }
  return done + text.slice(end);
}

/** The same for a list of arguments. */
export function replaceSecretWords(words: readonly string[], replace: Replace): string[] {
  return words.map((word, index) => {
    const flag = words[index - 1] ?? "";
    const isAfterFlag =
      (/^-[^=\s]+$/.test(flag) && looksSecret(flag)) || (flag === "-a" && /redis-cli$/.test(words[0] ?? ""));
    if (/mysql\w*$/.test(words[0] ?? "") && /^-p[^$]/.test(word)) return `-p${replace(word.slice(2))}`;
    return isAfterFlag && !/^-|\$\{/.test(word) ? replace(word) : replaceSecrets(word, replace);
  });
}
