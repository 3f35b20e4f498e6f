import { ZushError } from "../../../config/errors.ts";
import type { CommandContext, Result } from "../../pipeline/command.ts";
import type { NoOptions } from "../options.ts";

export async function runUi(_: CommandContext<NoOptions>): Promise<Result> {
  throw new ZushError("unfinished", "this command is not built yet");
}
