import type { RunSettings, Zush } from "./embedding.ts";

export interface Invocation {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a command line in this process, as if through a pipe, and returns what it printed. */
export async function invoke(
  app: Zush,
  argv: readonly string[],
  settings: Omit<RunSettings, "stdout" | "stderr"> = {},
): Promise<Invocation> {
  const [out, err]: [string[], string[]] = [[], []];
  const code = await app.run(argv, { ...settings, stdout: (text) => out.push(text), stderr: (text) => err.push(text) });
  return { code, stdout: out.join(""), stderr: err.join("") };
}
