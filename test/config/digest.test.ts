import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { digestOf } from "../../src/config/digest.ts";

test("the digest in a folder's name is SHA-256 of the text as UTF-8", () => {
  for (const text of ["", "/srv/shop", "/home/zoë/商店", "\ud800", "x".repeat(4096)])
    assert.equal(digestOf(text, 16), createHash("sha256").update(text).digest("hex").slice(0, 16));
});
