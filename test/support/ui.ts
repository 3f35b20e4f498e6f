import { request } from "node:http";
import { until } from "./processes.ts";

/** Starts `zush ui` on a free port. `call` sends the token unless its headers say otherwise. */
export async function startUi(box, { port = 0, flags = "", env = {} } = {}) {
  const server = box.launch(`ui --port ${port} ${flags}`, { env });
  await until(() => server.soFar().stdout.endsWith("\n") || server.exitCode !== null);
  const address = server.soFar().json;
  const open = (path, { method = "GET", headers = {}, body = undefined } = {}) =>
    new Promise((resolve, reject) => {
      const all = Object.entries({ authorization: `Bearer ${address.token}`, ...headers }).filter(
        ([, value]) => value !== undefined,
      );
      request(
        { host: "127.0.0.1", port: address.port, path, method, headers: Object.fromEntries(all), agent: false },
        resolve,
      )
        .on("error", reject)
        .end(body);
    });
  const call = async (path, options = {}) => {
    const response = await open(path, options);
    const text = Buffer.concat(await response.toArray()).toString();
    return {
      status: response.statusCode,
      headers: response.headers,
      text,
      json: /json/.test(response.headers["content-type"]) ? JSON.parse(text) : null,
    };
  };
  /** The data of a stream's events, in a list that grows. */
  const follow = async (path, options = {}) => {
    const items = [];
    let rest = "";
    (await open(path, options))
      .setEncoding("utf8")
      .on("error", () => {})
      .on("data", (chunk) => {
        const blocks = (rest + chunk).split("\n\n");
        rest = blocks.pop();
        for (const block of blocks)
          if (block.includes("data: ")) items.push(JSON.parse(block.slice(block.indexOf("data: ") + 6)));
      });
    return items;
  };
  return { ...address, server, open, call, follow };
}
