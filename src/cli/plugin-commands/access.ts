import { existsSync } from "node:fs";
import { errorMessage } from "../../config/errors.ts";
import type { Catalog } from "../../registry/catalog.ts";
import type { Embedded } from "../../registry/plugins/host/extensions.ts";
import type { Runtime } from "../../registry/plugins/running/runtime.ts";
import type { Extensions } from "../../supervisor/extensions.ts";
import type { CommandContext } from "../pipeline/command.ts";
import type { Host } from "../pipeline/host.ts";

/** One command's way to plugin code. None of the machinery for that is loaded until it is needed. */
export class PluginAccess {
  readonly extensions: Extensions;
  readonly #host: Host;
  readonly #catalog: Catalog;
  readonly #context: () => CommandContext;
  #runtime: Promise<Runtime> | undefined;
  #mocked: string[] = [];

  constructor(host: Host, catalog: Catalog, context: () => CommandContext) {
    this.#host = host;
    this.#catalog = catalog;
    this.#context = context;
    const load = async (): Promise<Extensions> =>
      (await import("../../registry/plugins/host/extensions.ts")).pluginExtensions({
        embedded: { find: (name) => this.#embedded(name) },
        mocked: () => this.#mocked,
      });
    this.extensions = {
      call: async (supervisor, callback) => (await load()).call(supervisor, callback),
      announce(supervisor, events) {
        if (existsSync(`${host.storage.stateDirectory}/plugins/subscriptions`))
          supervisor.defer(load().then((extensions) => extensions.announce(supervisor, events)));
      },
    };
  }

  /** Plugins that are passed in or mocked are known only to this command, which therefore subscribes them before it acts. */
  async begin(): Promise<void> {
    const { mockPath, embedded = [] } = this.#catalog.options;
    if (!mockPath && embedded.length === 0) return;
    this.#mocked = (await this.#catalog.plugins()).entries.flatMap(
      ({ source }) => (source.origin === "mock-path" && source.entry) || [],
    );
  }

  runtime(): Promise<Runtime> {
    this.#runtime ??= this.#open();
    return this.#runtime;
  }

  /** Tears providers down, unless a REPL keeps them. */
  async end(): Promise<void> {
    if (this.#catalog.options.embedded?.length && !this.#context().dryRun) await this.#tellEmbedded();
    if (this.#host.session === undefined) await (await this.#runtime)?.close();
  }

  async #open(): Promise<Runtime> {
    const [{ Runtime }, { surroundingsOf }] = [
      await import("../../registry/plugins/running/runtime.ts"),
      await import("../../registry/plugins/running/services.ts"),
    ];
    const { session, storage, preset } = this.#host;
    const { supervisor, dryRun, notice, warn } = this.#context();
    const surroundings = {
      ...surroundingsOf(supervisor, async () => this.#catalog, dryRun),
      print: (text: string) => notice(text.replace(/\n$/, "")),
      warn,
    };
    let runtime = session?.runtime;
    if (runtime && !(await runtime.isCurrent())) {
      await runtime.close();
      runtime = undefined;
    }
    runtime ??= new Runtime(storage, surroundings, preset?.overrides);
    runtime.surroundings = surroundings;
    if (session) session.runtime = runtime;
    const ready = runtime;
    (await this.#catalog.plugins()).loadedHere = (source) => ready.loaded(source);
    return runtime;
  }

  async #embedded(name: string): ReturnType<Embedded["find"]> {
    const source = (await this.#catalog.plugins()).entries.find(
      (entry) => entry.source.entry === null && entry.source.name === name,
    )?.source;
    if (source === undefined) return null;
    const runtime = await this.runtime();
    return { plugin: await runtime.load(source), run: <Value>(work: () => Value): Value => runtime.run(source, work) };
  }

  /** No other process can run these, so they hear of events when a command of their program ends. */
  async #tellEmbedded(): Promise<void> {
    for (const { source, manifest } of (await this.#catalog.plugins()).entries) {
      const found = source.entry === null && manifest?.events.length ? await this.#embedded(source.name) : null;
      if (found === null) continue;
      const [{ deliver }, { handleEvent }] = [
        await import("../../registry/plugins/host/subscriptions.ts"),
        await import("../../registry/plugins/running/callbacks.ts"),
      ];
      await deliver(this.#host.storage, source, async (event) => {
        for (const error of await found.run(() => handleEvent(found.plugin, event)))
          this.#context().warn(`${source.name}: its handler for ${event.type} threw: ${errorMessage(error)}`);
      });
    }
  }
}
