import { existsSync, linkSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Storage } from "./storage.ts";

const TEMPLATE = `# Your own zush settings. A project's zush.toml takes the same keys, and wins over this file.

# The format of results: "text", "json", "yaml", or "auto" for text on a terminal and JSON in a pipe.
# format = "auto"

# Services declared here belong to you, not to a project, and can be named from any folder.
# [services.cache]
# command = ["redis-server", "--port", "\${self.port}"]
# port = 6379
# health = { tcp = "127.0.0.1:\${self.port}" }
# auto_restart = true
`;

/** Writes a commented `config.toml` on first use. No command depends on it, so a failure is passed over. */
export function ensureUserConfig({ configFile }: Storage): void {
  if (existsSync(configFile)) return;
  const draft = `${configFile}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(configFile), { recursive: true, mode: 0o700 });
    try {
      writeFileSync(draft, TEMPLATE, { mode: 0o600 });
      // Unlike a rename, a link never replaces a file that appeared in the meantime.
      linkSync(draft, configFile);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // The disk is full or read-only, or another command wrote the file first.
  }
}
