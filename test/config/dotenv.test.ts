import assert from "node:assert/strict";
import { test } from "node:test";
import { parseDotenv } from "../../src/config/dotenv.ts";

const parse = (text) => parseDotenv(text, ".env", (name) => ({ OUTER: "outer", EMPTY: "" })[name]);

test("values", () => {
  for (const [text, value] of [
    ["export  A = b c  # note", "b c"],
    ["A: '2'", "2"],
    ["A=# note", ""],
    ['A="x\\ny \\"q\\" \\${OUTER} C:\\temp" # "note"', 'x\ny "q" ${OUTER} C:\\temp'],
    ["A='${OUTER} \\n\n#'", "${OUTER} \\n\n#"],
    ['A=`it\'s "so"`', 'it\'s "so"'],
    ["A=$OUTER $ ${OUTER}${UNSET}", "$OUTER $ outer"],
    ["A=${EMPTY:-a}${EMPTY-b}${UNSET-c}", "ac"],
    ['B=1\nA="${B}2"\nB=3', "12"],
    ["B='${OUTER}'\nA=${B}", "${OUTER}"],
    ['A={"k": "v"}==', '{"k": "v"}=='],
  ]) {
    assert.equal(parse(text).values.get("A"), value, text);
  }
});

test("a malformed line is an error with its number and without its text", () => {
  for (const text of ["\nhunter2 is here", '\nA="hunter2\nB=1', "\nA='x'hunter2"]) {
    assert.throws(
      () => parse(text),
      ({ message }) => message.startsWith(".env:2: ") && !message.includes("hunter2"),
    );
  }
});

test("what is dropped is not dropped in silence", () => {
  const { values, warnings } = parse("PASSWORD=abc#def\nhunter2\nB=x # note\nC=y# note");
  assert.deepEqual([...values.values()], ["abc", "x", "y"]);
  assert.deepEqual(
    warnings.map((warning) => warning.slice(0, 20)),
    [".env:1: PASSWORD end", ".env:2: has no = and"],
  );
});
