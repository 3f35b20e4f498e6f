// What a plugin's author writes against. Like shapes.ts, this must reach no other package.
import type { Secret } from "../../../config/secret.ts";
import type {
  ChangeResult,
  ServiceEvent,
  ServiceEventType,
  ServiceState,
  ServiceStatus,
} from "../../../supervisor/shapes.ts";
import type { Requirement, Toolkit } from "../../../toolkit/types.ts";

type Awaitable<Value> = Value | PromiseLike<Value>;
// biome-ignore lint/suspicious/noExplicitAny: values that only their author can give a type
type Loose = any;

export interface ArgumentSpec {
  help?: string;
  /** By default that of `default`, `min` or `max`, or else "string". Text is never taken for a number unless this says so. */
  type?: "string" | "number" | "integer" | "boolean";
  choices?: readonly (string | number)[];
  min?: number;
  max?: number;
  default?: unknown;
  /** Turns the text into the value. What it throws is shown as a usage error. */
  parse?(text: string): unknown;
}

export interface OptionSpec extends ArgumentSpec {
  short?: string;
  required?: boolean;
  /** It may be repeated, and gives a list. */
  multiple?: boolean;
}

type Single<Spec> = Spec extends { parse(text: string): infer Parsed }
  ? Awaited<Parsed>
  : Spec extends { choices: readonly (infer Choice)[] }
    ? Choice
    : Spec extends
          | { type: "number" | "integer" }
          | ({ type?: undefined } & ({ default: number } | { min: number } | { max: number }))
      ? number
      : Spec extends { type: "boolean" } | { type?: undefined; default: boolean }
        ? boolean
        : string;

type OptionValue<Spec> = Spec extends { multiple: true }
  ? Single<Spec>[]
  : Spec extends { required: true } | { default: NonNullable<unknown> } | { type: "boolean" }
    ? Single<Spec>
    : Single<Spec> | undefined;

type SpecOf<Specs, Name> = Name extends keyof Specs ? Specs[Name] : unknown;

type Parameter<Word, Specs> = Word extends `<${infer Name}...>` | `[${infer Name}...]`
  ? { [Key in Name]: Single<SpecOf<Specs, Name>>[] }
  : Word extends `<${infer Name}>`
    ? { [Key in Name]: Single<SpecOf<Specs, Name>> }
    : Word extends `[${infer Name}]`
      ? {
          [Key in Name]:
            | Single<SpecOf<Specs, Name>>
            | (SpecOf<Specs, Name> extends { default: unknown } ? never : undefined);
        }
      : unknown;

/** The arguments of a usage string such as "seed <file> [rest...]". */
export type Arguments<Usage extends string, Specs = unknown> = string extends Usage
  ? Record<string, Loose>
  : Usage extends `${infer Word} ${infer Rest}`
    ? Parameter<Word, Specs> & Arguments<Rest, Specs>
    : Parameter<Usage, Specs>;

export interface Policy {
  /** It changes something, so `--dry-run` is refused unless `dryRun` says that it is honoured. */
  mutates?: boolean;
  dryRun?: boolean;
  /** It asks first, or needs `--yes`. */
  destructive?: boolean;
  /** It needs a terminal. */
  interactive?: boolean;
  /** It exists only when `ZUSH_EXPERIMENTAL` is set. */
  experimental?: boolean;
  /** Programs that must be installed. */
  requires?: readonly (string | { program: string; authenticated?: boolean })[];
}

export interface CommandSpec<
  Usage extends string = string,
  Options = Record<string, OptionSpec>,
  Args = Record<string, ArgumentSpec>,
  Result = Loose,
> {
  help?: string;
  details?: string;
  examples?: readonly string[];
  /** Its arguments, where the command's name comes from a file or a key: "<file> [rest...]". */
  usage?: string;
  args?: Args;
  options?: Options;
  /** Services that are made ready before `run`. */
  needs?: readonly string[];
  policy?: Policy;
  run(
    ctx: Context<Arguments<Usage, Args>, { -readonly [Name in keyof Options]: OptionValue<Options[Name]> }>,
  ): Awaitable<Result>;
  /** Renders the result for people. */
  text?(result: Result): string;
}

export interface Context<Args = Record<string, Loose>, Options = Record<string, Loose>>
  extends Toolkit,
    ProviderRuntime {
  /** The command's words, joined by dots. */
  readonly path: string;
  readonly args: Args;
  readonly options: Options;
  readonly config: { get<Value = Loose>(key: string, fallback?: Value): Value };
  /** The `[env.NAME]` that was chosen, if any. */
  readonly env: string | null;
  readonly cwd: string;
  readonly dryRun: boolean;
  readonly signal: AbortSignal;
  readonly shared: Shared;
}

/** Values that a command and its hooks share. */
export interface Shared {
  get<Value = Loose>(key: string): Value | undefined;
  has(key: string): boolean;
  /** Fires `onCtxMatch`, and resolves once those handlers have run. */
  set(key: string, value: unknown): Promise<void>;
  delete(key: string): boolean;
}

export interface Services {
  /** Makes a service ready, starting it only if need be. */
  ensure(name: string): Promise<ServiceStatus>;
  start(name: string): Promise<ChangeResult>;
  stop(name: string): Promise<ChangeResult>;
  restart(name: string): Promise<ChangeResult>;
  status(name: string): Promise<ServiceStatus>;
}

/** A provider's name, with the type of its value. */
export interface Handle<Value> {
  readonly name: string;
  /** Never set; it only carries the type. */
  readonly type?: Value;
}

export interface ProviderRuntime {
  get<Value = Loose>(provider: Handle<Value> | string): Promise<Value>;
  readonly services: Services;
}

export interface FactoryOptions<Value> {
  /** Providers that the factory asks for. This only draws them into `zush providers`. */
  uses?: readonly (Handle<unknown> | string)[];
  /** A service that must be ready before the value is built. */
  service?: string;
  /** Tear the value down when that service stops or restarts, and build it again when it is next asked for. */
  recreateOnRestart?: boolean;
  teardown?(value: Value): unknown;
  /** Milliseconds. Default: 5000. */
  teardownTimeout?: number;
}

/** The service's name, pid and port, and whatever its controls have saved. */
export type ControlState = { name: string; instance: number; pid: number | null; port: number | null } & Record<
  string,
  Loose
>;

export type Health = boolean | readonly [ok: boolean, message?: string];

export interface ControlRuntime {
  readonly state: ControlState;
  save(): Promise<void>;
  /** Has the keeper run the service's command, or this one. Resolves to its pid. */
  spawn(argv?: readonly string[]): Promise<number | null>;
  /** Ends the service's processes by signals. */
  terminate(): Promise<void>;
  isRunning(): Promise<boolean>;
  health(): Promise<[ok: boolean, message: string]>;
  defaultStart(): Promise<number | null>;
  defaultStop(): Promise<void>;
  defaultRestart(): Promise<void>;
  defaultStatus(): Promise<ServiceState>;
}

type CommandLine = string | readonly string[];
type Duration = string | number;

export interface Control {
  start?: CommandLine | ((runtime: ControlRuntime) => unknown);
  stop?: CommandLine | ((runtime: ControlRuntime) => unknown);
  restart?: CommandLine | ((runtime: ControlRuntime) => unknown);
  status?: CommandLine | ((runtime: ControlRuntime) => Awaitable<ServiceState | Health>);
}

interface ProbeOptions {
  http?: string;
  tcp?: string | number;
  exec?: CommandLine;
  status?: number | readonly number[];
  headers?: Record<string, string>;
  socket?: string;
  verify?: boolean;
  external?: boolean;
  interval?: Duration;
  timeout?: Duration;
  retries?: number;
}

/** The keys of docs/configuration.md in camelCase, and the functions that only a plugin can give. */
export interface ServiceOptions {
  healthcheck?(state: ControlState): Awaitable<Health>;
  control?: Control;
  description?: string;
  cwd?: string;
  env?: Record<string, string | number | boolean | Secret | undefined>;
  envFile?: string | readonly string[];
  inheritEnv?: boolean | readonly string[];
  port?: number | string;
  replicas?: number;
  tags?: readonly string[];
  user?: string | number;
  watch?: string | readonly string[];
  schedule?: string | { cron: string; timezone?: string; catchUp?: boolean };
  maxMemory?: string | number;
  dependsOn?: readonly string[];
  autostart?: boolean;
  essential?: boolean;
  task?: boolean;
  autoRestart?: boolean | "on-failure";
  backoff?: { initial?: Duration; max?: Duration; resetAfter?: Duration; limit?: number };
  health?: ProbeOptions;
  ready?: ProbeOptions & { log?: string };
  settle?: Duration;
  startTimeout?: Duration;
  stopSignal?: string | number;
  stopTimeout?: Duration;
  stopScope?: "tree" | "main";
  reloadSignal?: string | number;
  terminateFallback?: boolean;
  pidFile?: string;
  keepStdinOpen?: boolean;
  log?: { maxSize?: string | number; keep?: number };
  hooks?: {
    beforeStart?: CommandLine;
    afterStart?: CommandLine;
    afterStop?: CommandLine;
    onFailure?: CommandLine;
    timeout?: Duration;
  };
  notify?: string;
}

export interface SettingSpec {
  type?: "string" | "number" | "integer" | "boolean";
  help?: string;
  /** Its value comes as a `Secret`, and may stand only in a variable or in the user's private file. */
  secret?: boolean;
  /** A variable to read, beside `ZUSH_<KEY>`. */
  env?: string;
  required?: boolean;
  default?: unknown;
  choices?: readonly (string | number)[];
}

export interface PluginOptions {
  /** By default, its folder's. */
  name?: string;
  description?: string;
  config?: Record<string, SettingSpec>;
  /** What `ctx.require` and `policy.requires` should know of further programs. */
  requirements?: Record<string, Requirement>;
}

export type Run = (ctx: Context) => unknown;

/** A plugin as a plain object. Keys are words joined by dots, and may go on with arguments. */
export interface PlainPlugin extends PluginOptions {
  commands: Record<string, CommandSpec | Run | { help: string }>;
}

export type EventHandler<Type extends ServiceEventType = ServiceEventType> = (event: ServiceEvent<Type>) => unknown;

export type PersistedState = Record<string, Loose>;

export interface ProviderDeclaration extends FactoryOptions<Loose> {
  name: string;
  /** Null for a plain value. */
  factory: ((runtime: ProviderRuntime) => unknown) | null;
  value?: unknown;
}

/** All that a plugin has declared. */
export interface Declarations extends PluginOptions {
  groups: { words: string[]; help: string }[];
  commands: { words: string[]; parameters: string[]; spec: CommandSpec }[];
  services: Map<string, { command: CommandLine; options: ServiceOptions }>;
  providers: Map<string, ProviderDeclaration>;
  overrides: Map<string, unknown>;
  before: { pattern: RegExp; handler(path: string, ctx: Context): unknown }[];
  after: { pattern: RegExp; handler(path: string, result: unknown, ctx: Context): unknown }[];
  errors: { type: abstract new (...args: never[]) => unknown; handler(error: never, ctx: Context): unknown }[];
  matches: { key: string; value: unknown; handler(value: unknown, ctx: Context): unknown }[];
  events: { type: ServiceEventType | "*"; handler: EventHandler }[];
}
