import type { ZushError } from "../../config/errors.ts";
import type { Host } from "../pipeline/host.ts";
import type { Intent } from "../pipeline/intent.ts";
import { toJson } from "./serialise.ts";
import { Spinner } from "./spinner.ts";
import { printable, type Style, styleOf } from "./style.ts";

const LEVELS = ["error", "warn", "info", "debug"] as const;
type Level = (typeof LEVELS)[number];
const LEVEL_ALIASES: Record<string, Level> = { silent: "error", warning: "warn", trace: "debug" };

/** Everything that goes to stderr: progress, log lines and errors, as text or as JSON lines. */
export class Diagnostics {
  readonly #host: Host;
  readonly #intent: Intent;
  readonly #style: Style;
  readonly #spinner: Spinner;
  readonly #resultIsJson: () => boolean;
  readonly #threshold: number;
  readonly #said = new Set<string>();

  constructor(host: Host, intent: Intent, resultIsJson: () => boolean) {
    const { flags, verbosity } = intent;
    this.#host = host;
    this.#intent = intent;
    this.#style = styleOf(host.stderr, flags, host.environment);
    this.#spinner = new Spinner(host.stderr, this.#style);
    this.#resultIsJson = resultIsJson;
    const named = host.environment.ZUSH_LOG_LEVEL?.toLowerCase() ?? "";
    const fromVariable = LEVELS.findIndex((level) => level === named || level === LEVEL_ALIASES[named]);
    this.#threshold = flags.quiet
      ? 0
      : flags.debug
        ? 3
        : verbosity > 0 || fromVariable < 0
          ? 1 + verbosity
          : fromVariable;
  }

  progress(service: string, message: string): void {
    const { flags } = this.#intent;
    if (flags.quiet) return;
    if (flags["progress-events"])
      this.#line(toJson({ type: "progress", at: new Date().toISOString(), service, message }));
    else if (this.#shows("info", "supervisor")) this.log("info", "supervisor", `${service}: ${message}`);
    else if (this.#style.isFancy && !this.#isJson()) this.#spinner.update(service, printable(message));
  }

  log(level: Exclude<Level, "error">, namespace: string, message: string): void {
    if (!this.#shows(level, namespace) || (level === "warn" && this.#said.has(message))) return;
    if (level === "warn") this.#said.add(message);
    if (this.#isJson()) this.#line(toJson({ level, namespace, at: new Date().toISOString(), message }));
    else if (level === "warn") this.#line(`${this.#style.paint("yellow", "warning:")} ${printable(message)}`);
    else this.#line(this.#style.paint("dim", printable(level === "debug" ? `[${namespace}] ${message}` : message)));
  }

  notice(message: string): void {
    if (this.#intent.flags.quiet) return;
    if (this.#isJson()) this.#line(toJson({ level: "info", namespace: "cli", at: new Date().toISOString(), message }));
    else this.#line(this.#style.paint("dim", printable(message)));
  }

  error(error: ZushError): void {
    this.clear();
    const { exitCode: code, kind, message, hint, recoverable, details } = error;
    const stack = this.#threshold >= 3 ? (error.cause instanceof Error ? error.cause : error).stack : undefined;
    if (this.#isJson()) {
      const command = this.#intent.words.join(" ") || null;
      this.#line(toJson({ ...details, status: "error", code, kind, message, hint, command, recoverable, stack }));
      return;
    }
    if (stack) this.#line(this.#style.paint("dim", printable(stack)));
    this.#line(`${this.#style.paint("red", "error:")} ${printable(message)}`);
    if (hint) this.#line(`${this.#style.paint("cyan", "hint:")} ${printable(hint)}`);
  }

  /** Takes the spinner off the screen. */
  clear(): void {
    this.#spinner.stop();
  }

  /** `ZUSH_DEBUG=supervisor,-config` turns debug lines on and off by namespace, whatever the level. */
  #shows(level: Level, namespace: string): boolean {
    if (this.#intent.flags.quiet) return false;
    const choices = this.#host.environment.ZUSH_DEBUG?.split(/[\s,]+/) ?? [];
    if (level !== "warn" && choices.includes(`-${namespace}`)) return false;
    return LEVELS.indexOf(level) <= this.#threshold || choices.some((choice) => [namespace, "*", "1"].includes(choice));
  }

  #isJson(): boolean {
    const { ZUSH_LOG_FORMAT: format } = this.#host.environment;
    return format?.toLowerCase() === "json" || this.#intent.flags["progress-events"] === true || this.#resultIsJson();
  }

  #line(text: string): void {
    this.#spinner.erase();
    this.#host.stderr.write(`${text}\n`);
  }
}
