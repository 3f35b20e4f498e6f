// `npm start` and `npm stop`: the example stack, run by the command that this checkout builds.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { root } from "./setup.mjs";

const isStart = process.argv[2] === "start";
const zush = [join(root, "dist/zush.cjs"), "-C", join(root, "examples/shop"), "--format", "text"];
const { status } = spawnSync(process.execPath, [...zush, ...(isStart ? ["up", "-d"] : ["down"])], {
  stdio: "inherit",
});
process.exitCode = status ?? 1;

if (isStart && status === 0) {
  const { port } = JSON.parse(spawnSync(process.execPath, [...zush, "services", "web", "--format", "json"]).stdout);
  console.log(`
The example in examples/shop is running. Try:

  curl http://localhost:${port}/
  alias zush="node '${join(root, "dist/zush.cjs")}'"; cd examples/shop
  zush logs -f                      # all three services; Ctrl-C leaves them running
  zush services web --signal KILL   # crash one,
  zush why web                      # and see that it is back

npm stop ends it.`);
}
