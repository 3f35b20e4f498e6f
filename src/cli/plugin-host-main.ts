// The program in which plugin code runs when it must not be able to harm its caller: see registry/plugins/host.
import { ZUSH } from "../config/app.ts";
import { Catalog } from "../registry/catalog.ts";
import { pluginExtensions } from "../registry/plugins/host/extensions.ts";
import { serveJobs } from "../registry/plugins/host/serve.ts";
import { supplyToPlugins } from "../registry/plugins/loading/supplied.ts";
import { surroundingsOf } from "../registry/plugins/running/services.ts";
import type { Context } from "../supervisor/context.ts";
import { pluginModules } from "./plugin-modules.ts";

supplyToPlugins(pluginModules);

serveJobs(({ storage, daemon, source }, warn) => {
  const { env: environment } = process;
  const context: Context = {
    storage,
    environment,
    daemon,
    extensions: pluginExtensions(),
    signal: new AbortController().signal,
    defer: (work) => void work.catch(() => {}),
    report: (level, service, message) => level === "warning" && warn(`${service}: ${message}`),
  };
  const mockPath = source.origin === "mock-path" ? `${source.directory}/..` : null;
  let catalog: Promise<Catalog> | undefined;
  const open = (): Promise<Catalog> =>
    (catalog ??= Catalog.open({
      app: ZUSH,
      storage,
      environment,
      cwd: source.project ?? "/",
      file: null,
      profile: null,
      mockPath,
    }));
  return { ...surroundingsOf(context, open, false), print: (text) => process.stderr.write(text), warn };
});
