import * as v from "valibot";
import { about, complaint, mapOf, oneOf, table } from "./values.ts";

const anyTable = (example: string): v.GenericSchema<unknown, Record<string, unknown>> =>
  mapOf(v.string(), v.unknown(), complaint("must be a table", `write it like ${example}`));

/** The top level of `zush.toml`, `zush.yaml` and the user's `config.toml`. Each service is checked by itself. */
export const fileSchema = table({
  services: about("The services, by name.", v.optional(anyTable("[services.web]"), {})),
  env: about(
    "Overrides chosen by `--env NAME` or `ZUSH_ENV`: `[env.NAME.services.X]` changes the keys of service X.",
    v.optional(
      mapOf(
        v.string(),
        anyTable("[env.production.services.web]"),
        complaint("must be a table", "write it like [env.production]"),
      ),
      {},
    ),
  ),
  daemon: about('With `"off"`, no daemon is started, and sweeps do the healing.', v.optional(oneOf(["auto", "off"]))),
  format: about("The format of results when no flag names one.", v.optional(oneOf(["auto", "text", "json", "yaml"]))),
});

export type FileKeys = v.InferOutput<typeof fileSchema>;
