// Runs the page's flashing on a made-up screen, and prints what the screen really showed.
// Arguments: the refresh rate, and how many milliseconds each flash's frame takes to paint.

import { flash } from "../../../p300edge/live/page/static/flashing.js";

const period = 1000 / Number(process.argv[2]);
const paints = process.argv.slice(3).map(Number);
const [shown, reported] = [[], []];
let [now, callback, posted, drawn] = [0, null, null, null];

performance.now = () => now;
globalThis.requestAnimationFrame = (wanted) => (callback = wanted);
globalThis.cancelAnimationFrame = () => (callback = null);
globalThis.MessageChannel = class {
  port1 = { close() {} };
  port2 = { postMessage: () => (posted = this.port1) };
};

const run = { selection: 0, codes: paints.map((_, i) => i + 1) };
const timing = { on_ms: 40, off_ms: 70, rest_ms: 500 };
flash(run, timing, (code) => (drawn = code), (flashed) => reported.push(flashed));
while (callback) {
  const before = drawn;
  callback(now);
  now += drawn && !before ? paints[drawn - 1] : 1;
  posted?.onmessage();
  posted = null;
  now = Math.ceil(now / period) * period;
  if (drawn && !before) shown.push({ on_ms: now });
  if (before && !drawn) shown.at(-1).off_ms = now;
}
console.log(JSON.stringify({ shown, reported }));
