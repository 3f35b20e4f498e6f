import { createServer } from "node:http";
import { askStore } from "./store-client.mjs";

createServer(async (request, response) => {
  if (request.url === "/health") return response.end("ok\n");
  try {
    response.end(`The shop has taken ${await askStore("count")} orders.\n`);
  } catch {
    response.writeHead(503).end("The store is down.\n");
  }
  console.log(request.method, request.url, response.statusCode);
}).listen(process.env.PORT, "127.0.0.1", () => console.log(`listening on http://localhost:${process.env.PORT}/`));
