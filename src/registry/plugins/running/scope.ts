import { AsyncLocalStorage } from "node:async_hooks";
import { ZushError } from "../../../config/errors.ts";
import type { Declarations, Handle, PersistedState } from "../authoring/types.ts";

/** What plugin code reaches without a `ctx`. It follows the flow of control, so two apps in one process share nothing. */
export interface Scope {
  get(provider: Handle<unknown> | string): Promise<unknown>;
  persist(plugin: Declarations, file: string, change: (state: PersistedState) => unknown): Promise<unknown>;
  /** Takes what the code writes to stdout, which belongs to the result. */
  print(text: string): void;
}

/** Thrown in place of ending the process, so that providers are torn down and a broken plugin breaks no other. */
export class ExitAttempt extends Error {
  readonly code: number;

  constructor(code: number) {
    super(`called process.exit(${code})`);
    this.code = code;
  }
}

const scopes = new AsyncLocalStorage<Scope>();
let isGuarded = false;

export function runInScope<Value>(scope: Scope, work: () => Value): Value {
  if (!isGuarded) guardProcess();
  isGuarded = true;
  return scopes.run(scope, work);
}

export function outsideScope<Value>(work: () => Value): Value {
  return scopes.exit(work);
}

export function currentScope(what: string): Scope {
  const scope = scopes.getStore();
  if (scope) return scope;
  throw new ZushError("no-scope", `${what} works only in code that zush runs`, {
    hint: "call it from a command, hook, provider or callback",
  });
}

/** Code outside a scope, such as that of a program which embeds zush, notices nothing of this. */
function guardProcess(): void {
  const { exit, stdout } = process;
  const { write } = stdout;
  process.exit = (code) => {
    if (scopes.getStore()) throw new ExitAttempt(Number(code ?? process.exitCode ?? 0));
    return exit.call(process, code ?? process.exitCode);
  };
  stdout.write = ((...args: [chunk: string | Uint8Array, ...rest: unknown[]]): boolean => {
    const scope = scopes.getStore();
    if (!scope) return Reflect.apply(write, stdout, args);
    scopes.exit(() => scope.print(typeof args[0] === "string" ? args[0] : Buffer.from(args[0]).toString()));
    const done = args.at(-1);
    if (typeof done === "function") process.nextTick(done);
    return true;
  }) as typeof write;
}
