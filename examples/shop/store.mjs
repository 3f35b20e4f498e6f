import { createServer } from "node:net";

let orders = 0;

createServer((socket) => {
  socket.on("error", () => socket.destroy());
  socket.once("data", (request) => socket.end(`${String(request) === "add" ? ++orders : orders}`));
}).listen(process.env.PORT, "127.0.0.1", () => console.log(`listening on port ${process.env.PORT}`));
