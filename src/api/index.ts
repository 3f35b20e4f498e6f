import { pluginModules } from "../cli/plugin-modules.ts";
import { supplyToPlugins } from "../registry/plugins/loading/supplied.ts";

supplyToPlugins(pluginModules);

export * from "./exports.ts";
