// Keeps notes in memory. A client must open a session first, and sessions end with the process, as a database's do.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const notes = [];
const sessions = new Set();

createServer(async (request, response) => {
  const answer = (status, body) => response.writeHead(status).end(JSON.stringify(body));
  if (request.url === "/health") return answer(200, "ok");
  if (request.url === "/sessions") {
    const session = randomUUID();
    sessions.add(session);
    return answer(201, session);
  }
  if (!sessions.has(request.headers.authorization)) return answer(401, "no such session");
  if (request.method === "POST") notes.push(await text(request));
  answer(200, { pid: process.pid, notes });
}).listen(process.env.PORT, "127.0.0.1", () => console.log(`listening on ${process.env.PORT}`));
