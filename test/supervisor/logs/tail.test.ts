import assert from "node:assert/strict";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { LogCursor } from "../../../src/supervisor/logs/cursor.ts";
import { endOfLog } from "../../../src/supervisor/logs/segments.ts";
import { startOfLastLines } from "../../../src/supervisor/logs/tail.ts";
import { temporaryFolder } from "../../support/sandbox.ts";

test("the last lines are the same wherever rotation cut the output", (t) => {
  const root = temporaryFolder(t);
  const pieces = fc.array(fc.string({ unit: fc.constantFrom("a", "\n", "b".repeat(40_000)), maxLength: 6 }), {
    minLength: 1,
    maxLength: 5,
  });
  const property = fc.property(pieces, fc.nat(8), fc.boolean(), (files, count, hasCurrent) => {
    const folder = mkdtempSync(join(root, "log-"));
    for (const [index, text] of files.entries()) {
      writeFileSync(
        join(folder, hasCurrent && index === files.length - 1 ? "output.log" : `output.log.0000000${index + 3}`),
        text,
      );
    }
    const end = endOfLog(folder);
    const lines = files.join("").match(/[^\n]*\n|[^\n]+/g) ?? [];
    const read = Buffer.concat([...new LogCursor(folder, startOfLastLines(folder, count, end)).read(end)]);
    assert.equal(read.toString(), count === 0 ? "" : lines.slice(-count).join(""));
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});
