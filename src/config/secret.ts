export const REDACTED = "[redacted]";
const BRAND = Symbol.for("zush.Secret");
/** Shorter values would blot out ordinary text. */
const SHORTEST = 4;

/** Every value that has been a `Secret` in this process, longest first. */
let known: string[] = [];

/** A value that shows as "[redacted]" wherever it is printed or serialised. Only `reveal` gives it back. */
export class Secret {
  readonly #value: string;

  constructor(value: string) {
    this.#value = String(value);
    if (this.#value.length >= SHORTEST && !known.includes(this.#value)) {
      known = [...new Set([...known, ...spellingsOf(this.#value)])].sort((one, other) => other.length - one.length);
    }
    Object.defineProperty(this, BRAND, { value: true });
    Object.defineProperty(this, Symbol.for("nodejs.util.inspect.custom"), { value: () => REDACTED });
  }

  /** A plugin's dependency may have a copy of this package of its own. */
  static [Symbol.hasInstance](value: unknown): value is Secret {
    return typeof value === "object" && value !== null && BRAND in value;
  }

  reveal(): string {
    return this.#value;
  }

  toString(): string {
    return REDACTED;
  }

  toJSON(): string {
    return REDACTED;
  }
}

/** As it is, and as JSON, `inspect` and a URL escape it. */
function spellingsOf(value: string): string[] {
  const escaped = JSON.stringify(value).slice(1, -1);
  return [value, escaped, escaped.replaceAll('\\"', '"'), encodeURIComponent(Buffer.from(value).toString())];
}

/** Takes the values of secrets out of a text, in case one was revealed and then found its way there. */
export function redact(text: string): string {
  return known.reduce((clean, value) => clean.replaceAll(value, REDACTED), text);
}

/** Whether a text holds a secret, or the place where one was meant to stand. */
export function holdsSecret(text: string): boolean {
  return redact(text).includes(REDACTED);
}

const TELLING_NAME =
  /secret|passw(or)?d|passphrase|credential|requirepass|(^|[\W_])(token|pass|(api|access|private|signing|app)[\W_]?key)($|[\W_])|\w_pwd$/i;
/** Such a name says something about a secret, and holds none. */
const ABOUT_ONE = /^--?no-|[\W_](file|path|dir|url|uri|ttl|timeout|length|expiry|enabled|through|header|type)$/i;
const TELLING_URL = /:\/\/([^/\s:]*:[^/\s]+|\w{16,})@/;

/** A guess from a variable's or a key's name, or from a password in a URL. */
export function looksSecret(name: string, value = ""): boolean {
  const words = name.replace(/([a-z])([A-Z])/g, "$1_$2");
  // A short value under such a name is more likely the name of a column, or a switch.
  const isKey = /(_KEY|WEBHOOK(_URL)?)$/.test(name) && !/PUBLIC/.test(name) && value.length >= 12;
  return isKey || (TELLING_NAME.test(words) && !ABOUT_ONE.test(words)) || TELLING_URL.test(value);
}
