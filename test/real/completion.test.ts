import assert from "node:assert/strict";
import { test } from "node:test";
import { needs } from "../support/needs.ts";
import { pluginBox } from "../support/plugin-box.ts";
import { inTerminal, withCommand } from "../support/terminal.ts";

const PLUGIN = `plugin.group("shop").command("seed <file>", {
  help: "Load $(touch ran): products", options: { flavour: { choices: ["vanilla", "mint:fresh"] } }, run() {},
});`;

const SHELLS = {
  bash: { argv: ["bash", "-i"], file: ".bashrc", text: "PS1='ready> '" },
  zsh: { argv: ["zsh", "-d", "-i"], file: ".zshrc", text: "PS1='ready> '" },
  fish: {
    argv: ["fish", "-i"],
    file: ".config/fish/config.fish",
    text: "function fish_prompt; echo -n 'ready> '; end; set fish_autosuggestion_enabled 0",
  },
};

/** What is typed before Tab, and what stands there after it. */
const CASES = [
  ["doct", "doctor"],
  ["sho", "shop"],
  ["shop se", "shop seed"],
  ["shop seed --flav", "shop seed --flavour"],
  ["shop seed --flavour va", "shop seed --flavour vanilla"],
  ["shop seed --flavour=va", "shop seed --flavour=vanilla"],
  ["shop seed --flavour mint:f", "shop seed --flavour mint:fresh"],
  ["shop seed prod", "shop seed products.json"],
  ["self logs -f webs", "self logs -f webshop"],
  ["-C '../other place' logs el", "-C '../other place' logs elsewhere"],
  ["-C ~/other\\ place logs el", "-C ~/other\\ place logs elsewhere"],
  ["why ", "why webshop"],
  ["config get dae", "config get daemon"],
];

function completionBox(t) {
  const box = withCommand(pluginBox(t, PLUGIN, {}, { webshop: { command: "true" } }));
  box.write("products.json");
  box.write("../other place/zush.toml", '[services.elsewhere]\ncommand = "true"');
  return box;
}

for (const [shell, { argv, file, text }] of Object.entries(SHELLS)) {
  test(`${shell} completes commands, flags, services and files after --install`, needs(shell, "tmux"), async (t) => {
    const box = completionBox(t);
    box.write(`../${file}`, text);
    // Without this folder, fish starts a background job that reads every manual page.
    box.write("../.local/share/fish/generated_completions/.keep");
    assert.equal((await box.ok(`completion ${shell} --install`)).json.changed, true);
    assert.equal((await box.ok(`completion ${shell} --install`)).json.changed, false);

    await inTerminal(box, argv, async (terminal) => {
      for (const [typed, completed] of CASES) {
        await terminal.shows(/ready>$/);
        await terminal.type(`zush ${typed}\t`);
        await terminal.shows(new RegExp(`ready> zush ${completed.replaceAll("\\", "\\\\")}$`));
        await terminal.press("C-u");
      }
    });
    assert.equal(box.has("ran"), false);
  });
}
