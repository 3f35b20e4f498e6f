import assert from "node:assert/strict";
import { test } from "node:test";
import { clip, coloured, plain, wrap } from "../../../src/dashboard/terminal/text.ts";
import { COLOURFUL } from "./states.ts";

test("colour is the only escape sequence that stays, and it ends with its line", () => {
  assert.equal(coloured("\x1b[1;38;5;8mred"), "\x1b[1;38;5;8mred\x1b[0m");
  assert.equal(coloured("\x1b[5;8;31ma\x1b[8mb"), "\x1b[31mab\x1b[0m");
  assert.equal(coloured("a\x1b[2J\x1b]0;title\x07\x1bPq\x1b\\\x1b[>4;2m\x1bcb\x1b["), "ab");
  assert.equal(plain("\x1b[31ma\x07\x9b\u202e\nb"), "a??? b");
});

test("clipping counts columns and splits no wide character", () => {
  assert.equal(clip("日本語です", 6, COLOURFUL), "日本…");
  assert.equal(clip("日本語です", 10, COLOURFUL, 3), " 語です");
  assert.equal(clip("\x1b[31mabcdef\x1b[0m", 4, COLOURFUL), "\x1b[31mabc\x1b[0m…");
});

test("wrapping prefers the gaps between words", () => {
  assert.deepEqual(wrap("one two three", 7), ["one two", "three"]);
  assert.deepEqual(wrap("日本語です", 4), ["日本", "語で", "す"]);
});
