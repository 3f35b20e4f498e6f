import { setTimeout as sleep } from "node:timers/promises";
import { askStore } from "./store-client.mjs";

if (process.argv.includes("--check")) {
  await askStore("count").catch((error) => {
    console.log(`the store cannot be reached: ${error.code}`);
    process.exitCode = 1;
  });
} else {
  for (;;) {
    await sleep(2000);
    console.log(
      await askStore("add").then(
        (count) => `placed order ${count}`,
        (error) => `the store is down: ${error.code}`,
      ),
    );
  }
}
