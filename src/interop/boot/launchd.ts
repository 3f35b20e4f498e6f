import { homedir, userInfo } from "node:os";
import { join } from "node:path";
import { UsageError } from "../../config/errors.ts";
import { readOurs, removeOurs, SIGNATURE, writeOurs } from "./files.ts";
import {
  type BootFile,
  type BootPlan,
  entryName,
  type Mechanism,
  requireTool,
  runTool,
  sweepCommand,
  variablesOf,
} from "./mechanism.ts";

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** An agent that sweeps at login and then on a timer. The first sweep brings back the services and the daemon. */
export const launchd: Mechanism = {
  render,

  async install(plan) {
    const changed = writeOurs(render(plan));
    if (!changed && (await isLoaded(plan))) return false;
    await runTool(plan, ["launchctl", "bootout", serviceTarget(plan)]);
    await requireTool(
      plan,
      ["launchctl", "bootstrap", domain(), pathOf(plan)],
      "the agent is written, and loads at your next login",
    );
    return changed;
  },

  async uninstall(plan) {
    if (readOurs(pathOf(plan)) === null) return false;
    await runTool(plan, ["launchctl", "bootout", serviceTarget(plan)]);
    removeOurs([pathOf(plan)]);
    return true;
  },

  async inspect(plan) {
    const text = readOurs(pathOf(plan));
    if (text === null) return null;
    const [, node, command] = /<array>\s*<string>(.*?)<\/string>\s*<string>(.*?)<\/string>/s.exec(text) ?? [];
    const problems = (await isLoaded(plan)) ? [] : ["the agent is not loaded; install it again"];
    return { paths: [pathOf(plan)], node: fromXml(node), command: fromXml(command), problems };
  },
};

function render(plan: BootPlan): BootFile[] {
  if (plan.isSystem) throw new UsageError("usage", "--system goes with systemd", { hint: "leave it out" });
  const content = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<!-- ${SIGNATURE} -->
<plist version="1.0">
<dict>
  <key>Label</key>${toXml(labelOf(plan))}
  <key>ProgramArguments</key>
  <array>
${sweepCommand(plan)
  .map((word) => `    ${toXml(word)}`)
  .join("\n")}
  </array>
  <key>EnvironmentVariables</key>
  <dict>
${variablesOf(plan)
  .map(([name, value]) => `    <key>${name}</key>${toXml(value)}`)
  .join("\n")}
  </dict>
  <key>RunAtLoad</key><true/>
  <key>StartInterval</key><integer>${plan.every}</integer>
  <key>AbandonProcessGroup</key><true/>
</dict>
</plist>
`;
  return [{ path: pathOf(plan), content }];
}

function labelOf(plan: BootPlan): string {
  return `local.${entryName(plan)}.sweep`;
}

function pathOf(plan: BootPlan): string {
  return join(homedir(), "Library/LaunchAgents", `${labelOf(plan)}.plist`);
}

function domain(): string {
  return `gui/${userInfo().uid}`;
}

function serviceTarget(plan: BootPlan): string {
  return `${domain()}/${labelOf(plan)}`;
}

async function isLoaded(plan: BootPlan): Promise<boolean> {
  return (await runTool(plan, ["launchctl", "print", serviceTarget(plan)])).ok;
}

function toXml(text: string): string {
  return `<string>${text.replace(/[&<>]/g, (character) => ENTITIES[character] ?? "")}</string>`;
}

function fromXml(text: string | undefined): string | null {
  return (
    text?.replace(/&\w+;/g, (entity) => Object.keys(ENTITIES).find((key) => ENTITIES[key] === entity) ?? entity) ?? null
  );
}
