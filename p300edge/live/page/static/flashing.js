// Shows flashes on the screen's frames, and says when each really appeared.

/** @import { Flashed, Presentation, Run } from "./protocol.js" */

const FRAMES_KEPT = 120;

/**
 * The screen's refresh period, from the intervals between frames. Dropped frames only lengthen
 * those, and some browsers round them, so it is the mean of the short ones.
 * @param {number[]} intervals
 */
export function framePeriod(intervals) {
  const sorted = intervals.filter((ms) => ms > 1).sort((a, b) => a - b);
  const short = sorted[Math.floor(sorted.length / 8)] ?? 1000 / 60;
  const single = sorted.filter((ms) => Math.abs(ms - short) <= Math.max(short / 4, 1));
  return single.length ? single.reduce((sum, ms) => sum + ms) / single.length : short;
}

/**
 * Show a run. Each flash lasts whole frames, and is planned from the real onset of the one before,
 * so that a late frame delays the rest and never squeezes them.
 * @param {Run} run
 * @param {Pick<Presentation, "on_ms" | "off_ms" | "rest_ms">} timing
 * @param {(code: number | null) => void} light Lights a code's symbols, or none.
 * @param {(flash: Flashed) => void} report
 * @returns {() => void} Stops it at once.
 */
export function flash(run, timing, light, report) {
  /** @type {number[]} */
  const intervals = [];
  const afterPaint = new MessageChannel();
  let period = framePeriod(intervals);
  let index = 0;
  let lit = false;
  let lastFrame = Number.NaN;
  let offAt = 0;
  let dueAt = performance.now() + timing.rest_ms;
  /** When the frame began that drew a flash, until its onset is known. @type {number | null} */
  let drawnAt = null;
  let request = requestAnimationFrame(frame);

  /** @param {number} time When this frame began. It reaches the screen as the next begins. */
  function frame(time) {
    request = requestAnimationFrame(frame);
    settle(time - period / 2);
    if (time > lastFrame) intervals.push(time - lastFrame);
    if (intervals.length > FRAMES_KEPT) intervals.shift();
    lastFrame = time;
    period = framePeriod(intervals);

    const deadline = time + 1.5 * period;
    const code = run.codes[index];
    if (lit && offAt <= deadline) {
      lit = false;
      light(null);
    } else if (!lit && code === undefined) {
      stop();
    } else if (!lit && code !== undefined && dueAt <= deadline) {
      lit = true;
      drawnAt = time;
      light(code);
      afterPaint.port2.postMessage(null);
    }
  }

  /**
   * A flash appears at the first refresh after its frame was painted, however long that took.
   * @param {number} paintedAt
   */
  function settle(paintedAt) {
    const code = run.codes[index];
    if (drawnAt === null || code === undefined) return;
    const onset = drawnAt + period * Math.max(1, Math.ceil((paintedAt - drawnAt) / period));
    const first = index === 0;
    const late_ms = first ? 0 : onset - dueAt;
    const onFrames = Math.max(1, Math.round(timing.on_ms / period));
    const frames = Math.max(onFrames + 1, Math.round((timing.on_ms + timing.off_ms) / period));
    offAt = onset + onFrames * period;
    dueAt = onset + frames * period;
    drawnAt = null;
    index += 1;
    report({ selection: run.selection, code, onset_ms: onset, frame_ms: period, late_ms, first });
  }

  function stop() {
    cancelAnimationFrame(request);
    afterPaint.port1.close();
    settle(performance.now());
    light(null);
  }

  // A message that is posted within a frame is delivered once that frame has been painted.
  afterPaint.port1.onmessage = () => settle(performance.now());
  return stop;
}
