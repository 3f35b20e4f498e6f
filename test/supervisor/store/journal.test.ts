import assert from "node:assert/strict";
import { test } from "node:test";
import { appendEvents, readEvents } from "../../../src/supervisor/store/journal.ts";
import { temporaryFolder } from "../../support/sandbox.ts";

test("the journal is bounded, and numbers its events without a gap across rotations", async (t) => {
  const storage = { stateDirectory: temporaryFolder(t) };
  const batch = Array(100).fill({ type: "service.ready", reason: "x".repeat(2000) });
  for (let round = 0; round < 25; round++) await Promise.all([1, 2, 3].map(() => appendEvents(storage, batch)));
  const numbers = readEvents(storage).map(({ seq }) => seq);
  assert.ok(numbers.length > 2000 && numbers.length < 5000, `${numbers.length}`);
  assert.deepEqual(
    numbers,
    numbers.map((_, index) => 7500 - numbers.length + 1 + index),
  );
});
