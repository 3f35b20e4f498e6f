import { connect } from "node:net";
import { text } from "node:stream/consumers";

/** Sends "add" or "count" to the store, and resolves to the number of orders. */
export function askStore(request) {
  const socket = connect(process.env.STORE_PORT, "127.0.0.1");
  socket.write(request);
  return text(socket);
}
