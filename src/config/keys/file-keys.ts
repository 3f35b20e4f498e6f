import * as v from "valibot";
import { about, complaint, flag, mapOf, oneOf, path, table, text } from "./values.ts";

const anyTable = (example: string): v.GenericSchema<unknown, Record<string, unknown>> =>
  mapOf(v.string(), v.unknown(), complaint("must be a table", `write it like ${example}`));

const list = (item: v.GenericSchema<string>): v.GenericSchema<string[]> =>
  v.array(item, complaint("must be a list", 'write it like ["one", "two"]'));

/** The top level of `zush.toml`, `zush.yaml` and the user's `config.toml`. Each service is checked by itself. */
export const fileSchema = table({
  services: about("The services, by name.", v.optional(anyTable("[services.web]"), {})),
  env: about(
    "Overrides chosen by `--env NAME` or `ZUSH_ENV`, of settings and, in `[env.NAME.services.X]`, of a service.",
    v.optional(
      mapOf(
        v.string(),
        anyTable("[env.production.services.web]"),
        complaint("must be a table", "write it like [env.production]"),
      ),
      {},
    ),
  ),
  default: about("Settings for plugin commands. `[env.NAME]` overrides them.", v.optional(anyTable("[default]"), {})),
  playground: about("A folder of plugins that is scanned first.", v.optional(path)),
  commands_dir: about("A folder with one command in each file.", v.optional(path)),
  envs: about("Folders of plugins.", v.optional(list(path))),
  env_prefix: about('How the name of a plugin begins: `["zush_", "zush-"]` by default.', v.optional(list(text()))),
  include_current_env: about("Also look for plugins in the nearest `node_modules`.", v.optional(flag)),
  disabled_extensions: about("Plugins to skip, by name.", v.optional(list(text()))),
  daemon: about('With `"off"`, no daemon is started, and sweeps do the healing.', v.optional(oneOf(["auto", "off"]))),
  format: about("The format of results when no flag names one.", v.optional(oneOf(["auto", "text", "json", "yaml"]))),
});

export type FileKeys = v.InferOutput<typeof fileSchema>;
