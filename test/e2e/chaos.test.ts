import assert from "node:assert/strict";
import { test } from "node:test";
import { runChaos } from "../support/chaos.ts";
import { needsLinux } from "../support/needs.ts";

test("the promises hold through a short chaos run", needsLinux, async (t) => {
  const { runs, lines } = await runChaos(t, { seed: 1, rounds: 8 });
  assert.ok(runs > 3 && lines > 0);
});
