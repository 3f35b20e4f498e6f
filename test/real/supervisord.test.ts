import assert from "node:assert/strict";
import { test } from "node:test";
import { imported, reportsOf, WITNESS } from "../support/importing.ts";
import { needs } from "../support/needs.ts";

const MAIN = String.raw`
[supervisord]
nodaemon=true
logfile=%(here)s/supervisord.log
pidfile=%(here)s/supervisord.pid
childlogdir=%(here)s
environment=REPORTS="%(here)s/reports",SHARED=all

[program:web]
Command: node %(here)s/witness.js "two words" 'it'"'"'s' a\ b "q\"\n" $HOME * 100%% a;b ; a comment
    --more=%(program_name)s "%(ENV_MANY)s" ""
directory=%(here)s/sub dir
environment=WHO=web,SHARED="own, with = signs",
    TOKEN='%(ENV_GIVEN)s'

[program:words]
command=node witness.js %(ENV_MANY)s %(ENV_NONE)s "it's; $(touch ran)" --token=%(ENV_GIVEN)s
environment=WHO="words"

[include]
files=conf.d/*.conf
`;
const INCLUDED = `
[program:pair]
command=node witness.js %(process_num)d %(group_name)s %(here)s
process_name=pair%(process_num)d
numprocs=2
environment=WHO="pair%(process_num)d"

[program:padded]
command=node witness.js %(process_num)02d
process_name=padded%(process_num)d
numprocs=2
numprocs_start=7
environment=WHO="padded%(process_num)d"
`;
const WITNESSES = ["web", "words", "pair0", "pair1", "padded7", "padded8"];
const VARIABLES = ["SHARED", "TOKEN", "REPORTS"];

test("a program sees the same under supervisord and under its import", needs("supervisord"), async (t) => {
  const files = {
    "supervisord.conf": MAIN,
    "conf.d/more.conf": INCLUDED,
    "witness.js": WITNESS,
    "sub dir/.keep": "",
    "reports/.keep": "",
  };
  const env = { GIVEN: "from-the-caller", MANY: "one * ;three", NONE: "" };
  const { box, text } = await imported(t, files, { env });
  assert.ok(!text.includes(env.GIVEN));

  const supervisord = box.spawn(["supervisord", "-c", box.path("supervisord.conf")]);
  let original: Awaited<ReturnType<typeof reportsOf>>;
  try {
    original = await reportsOf(box, WITNESSES, VARIABLES);
  } finally {
    supervisord.kill("SIGTERM");
    const { code, stderr } = await supervisord.done;
    assert.equal(code, 0, stderr);
  }
  await box.ok("up -d");
  assert.deepEqual(await reportsOf(box, WITNESSES, VARIABLES), original);
  assert.deepEqual(original.words.args.slice(0, 3), ["one", "*", ";three"]);
});
