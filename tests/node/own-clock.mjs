// Loaded before the client, so that its time is the test's. Each line of standard input gives that time in ms, and is
// answered with a line once the timers that are due have run and the sockets have been read.

import { syncBuiltinESMExports } from "node:module";
import { createInterface } from "node:readline";
import timers from "node:timers/promises";

let now = 0;
const waiting = new Set();

function schedule(work, delay, repeats) {
  const timer = { work, delay, repeats, due: now + delay };
  waiting.add(timer);
  return timer;
}

performance.now = () => now;
globalThis.setInterval = (work, delay) => schedule(work, delay, true);
globalThis.clearInterval = (timer) => waiting.delete(timer);
timers.setTimeout = (delay) => new Promise((resolve) => schedule(resolve, delay, false));
syncBuiltinESMExports();

createInterface(process.stdin).on("line", async (line) => {
  now = Number(line);
  for (const timer of [...waiting].filter(({ due }) => due <= now)) {
    timer.due = now + timer.delay;
    if (!timer.repeats) waiting.delete(timer);
    timer.work();
  }
  // The second turn of the event loop begins by reading the sockets.
  await timers.setImmediate();
  await timers.setImmediate();
  console.log("tick");
});
