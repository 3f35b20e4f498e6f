/** Where a probe connects. */
export type Address = { host: string; port: number } | { socket: string };

export interface HttpTarget {
  url: URL;
  socket: string | null;
}

export function parsePort(value: string | number): number | null {
  const port = /^\d{1,5}$/.test(String(value)) ? Number(value) : 0;
  return port >= 1 && port <= 65_535 ? port : null;
}

/** Reads "HOST:PORT", "[::1]:PORT", a bare port, "unix:PATH" or a path with a slash; null for anything else. */
export function parseAddress(value: string | number): Address | null {
  const text = String(value).replace(/^tcp:\/\//, "");
  if (/^unix:./.test(text)) return { socket: text.replace(/^unix:(\/\/(?=\/))?/, "") };
  if (text.includes("/")) return text.includes("://") ? null : { socket: text };
  const [, bracketed, named, digits] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d+)$/i.exec(text) ?? [];
  const port = parsePort(digits ?? "");
  return port === null ? null : { host: bracketed || named || "localhost", port };
}

/** Reads an http or https URL, or "http://unix:SOCKET:/PATH"; null for anything else. */
export function parseHttpTarget(text: string): HttpTarget | null {
  const [, scheme, socket, path] = /^(https?):\/\/unix:(.+?)(?::(\/.*)?)?$/.exec(text) ?? [];
  const url = socket === undefined ? text : `${scheme}://localhost${path ?? "/"}`;
  return /^https?:\/\//i.test(url) && URL.canParse(url) ? { url: new URL(url), socket: socket ?? null } : null;
}

export function addressOf({ url, socket }: HttpTarget): Address {
  if (socket !== null) return { socket };
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || (url.protocol === "https:" ? 443 : 80)),
  };
}

export function isLoopback(host: string): boolean {
  return /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|0\.0\.0\.0|::1?)$/i.test(host);
}

export function formatAddress(address: Address): string {
  if ("socket" in address) return address.socket;
  return `${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}
