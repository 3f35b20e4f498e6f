import type { Readable, Writable } from "node:stream";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { InterruptedError } from "../../config/errors.ts";
import { callTool } from "./call.ts";
import { CallToolRequestSchema, ListToolsRequestSchema, Server, StdioServerTransport } from "./mcp-sdk.ts";
import { describeTool, type Tool } from "./tool.ts";

/** How long the requests that are open at the end of input get before they are interrupted. */
const GRACE = 1000;

export interface Session {
  identity: { name: string; version: string };
  input: Readable;
  output: Writable;
  /** Asked for each request, since a plugin may change at any time. */
  currentTools(): Promise<Tool[]>;
  warn(message: string): void;
  signal: AbortSignal;
}

/** Serves until the input ends, the output breaks or the signal comes, and then until its commands have ended. */
export async function serve({ identity, input, output, currentTools, warn, signal }: Session): Promise<void> {
  const open = new Set<Promise<unknown>>();
  const track = <Value>(work: Promise<Value>): Promise<Value> => {
    open.add(work);
    return work.finally(() => open.delete(work));
  };
  const ending = new AbortController();

  const server = new Server(identity, { capabilities: { tools: {} } });
  server.onerror = (error) => warn(`MCP: ${error.message}`);
  server.setRequestHandler(ListToolsRequestSchema, async () => ({
    tools: (await track(currentTools())).map(describeTool),
  }));
  server.setRequestHandler(CallToolRequestSchema, ({ params }, request) =>
    track(callTool(currentTools, params, AbortSignal.any([request.signal, ending.signal]))),
  );

  const ended = new Promise<void>((resolve) => {
    const end = (): void => resolve();
    server.onclose = end;
    input.on("end", end).on("close", end).on("error", end);
    output.on("error", end);
    signal.addEventListener("abort", end);
    if (signal.aborted) end();
  });
  await server.connect(new StdioServerTransport(input, output));
  await ended;

  // The last requests reach their handlers, and the last answers the output, within one turn.
  await nextTurn();
  if (!signal.aborted) await Promise.race([Promise.allSettled(open), sleep(GRACE, undefined, { ref: false })]);
  ending.abort(new InterruptedError());
  await Promise.allSettled(open);
  await nextTurn();
  await server.close();
}
