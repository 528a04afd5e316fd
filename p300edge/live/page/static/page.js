// Joins the link, the board and the screens, and decides when the page may flash.

import { Board, byId } from "./board.js";
import { flash } from "./flashing.js";
import { Link } from "./link.js";
import { fill, setText } from "./screens.js";
import { hush, speak } from "./speech.js";

/** @import { Command, Flashed, View } from "./protocol.js" */

const FLASHES_LOGGED = 20000;
const HOLDS = {
  user: ["Paused", "Nothing is lost. Resume goes on from here."],
  signal: ["No signal from the headset", "Check its power and link. This goes on when it is back."],
  page: ["Paused", "This goes on in a moment."],
};
const OFFLINE = {
  connecting: ["Connecting…", ""],
  lost: ["No connection to p300edge", "Flashing is paused. It goes on if the connection returns."],
  replaced: ["Open in another tab", "The session goes on there. You can close this tab."],
};

const board = new Board();
const link = new Link(onView, onLinkState);
const consent = /** @type {HTMLInputElement} */ (byId("consent"));
/** @type {View | null} */
let view = null;
/** @type {(() => void) | null} */
let stopFlashing = null;
/** The latest run that was started or cut off. None is shown twice. */
let runId = 0;
let acknowledged = false;
let stopped = false;
let logged = 0;

/** @param {Partial<View>} changes */
function onView(changes) {
  view = /** @type {View} */ ({ ...view, ...changes });
  if (changes.presentation) board.draw(changes.presentation);
  if ("run" in changes || "cues" in changes || "choice" in changes) {
    board.ring("cued", view.stage === "calibrate" ? view.cues?.symbols[view.cues.index] : null);
    board.ring("chosen", view.choice);
  }
  fill(view, changes);
  if (changes.speech && link.state === "open" && !stopped && !speak(changes.speech.text)) {
    setText("notice", "This computer has no voice installed, so the text cannot be spoken.");
  }
  if (view.stage === "done") link.end();
  update();
}

function onLinkState() {
  if (link.state === "open") {
    announce();
    if (stopped) command("stop");
  }
  update();
}

/** Tell the server whether this page may flash, and keep the screen awake for who cannot. */
function announce() {
  link.send({ type: "presence", acknowledged, visible: !document.hidden });
  if (acknowledged && !document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

/** @param {Command} name */
function command(name) {
  // These act here first, and do not wait for the server.
  if (name === "stop" || name === "pause") halt();
  if (name === "stop") {
    stopped = true;
    hush();
  }
  link.send({ type: "command", name });
  update();
}

function halt() {
  stopFlashing?.();
  stopFlashing = null;
}

/** @param {Flashed} flashed */
function report(flashed) {
  link.send({ type: "flashed", ...flashed });
  // The page's own log: performance.getEntriesByName("flash").
  if (++logged % FLASHES_LOGGED === 0) performance.clearMarks("flash");
  performance.mark("flash", { startTime: flashed.onset_ms, detail: flashed });
  queueMicrotask(() => link.check());
}

/** @param {number | null} code */
function light(code) {
  if (code !== null) {
    board.ring("cued", null);
    board.ring("chosen", null);
  }
  board.light(code);
}

function currentScreen() {
  if (link.state === "replaced") return "replaced";
  if (stopped || view?.stage === "done") return "done";
  if (!view || link.state !== "open") return "offline";
  if (view.stage === "train" || view.stage === "verdict") return view.stage;
  if (!acknowledged || view.stage === "check") return "check";
  return view.hold ? "held" : "board";
}

function update() {
  const screen = currentScreen();
  const run = screen === "board" && !document.hidden ? view?.run : null;
  if (run?.id !== runId) halt();
  if (view && run && run.id !== runId) {
    runId = run.id;
    stopFlashing = flash(run, view.presentation, light, report);
  }

  const [title = "", detail = ""] =
    link.state === "open" ? HOLDS[view?.hold || "page"] : OFFLINE[link.state];
  setText("hold-title", title);
  setText("hold-detail", detail);
  setText("pause-label", view?.hold === "user" ? "Resume" : "Pause");
  setText("start", view?.stage === "check" ? "Start" : "Go on");
  byId("resume").hidden = screen !== "held" || view?.hold !== "user";
  byId("start").toggleAttribute("disabled", !consent.checked || !view?.electrodes.length);
  if (document.body.dataset.screen === screen && document.body.dataset.stage === view?.stage)
    return;
  Object.assign(document.body.dataset, { screen, stage: view?.stage ?? "" });
  for (const part of document.querySelectorAll("[data-on]")) {
    const { on = "", during } = /** @type {HTMLElement} */ (part).dataset;
    const wanted = on.split(" ").includes(screen) && (!during || during === view?.stage);
    part.toggleAttribute("hidden", !wanted);
  }
  // A screen reader starts at the new screen, and no key lands on a button that has gone.
  /** @type {HTMLElement | null} */ (document.querySelector("section:not([hidden]) h1"))?.focus();
}

function togglePause() {
  command(view?.hold === "user" ? "resume" : "pause");
}

consent.checked = false; // some browsers restore it on a reload
consent.addEventListener("change", update);
byId("start").addEventListener("click", () => {
  acknowledged = true;
  announce();
  update();
});
byId("pause").addEventListener("click", togglePause);
for (const name of /** @type {const} */ (["resume", "stop", "backspace", "speak", "continue"])) {
  byId(name).addEventListener("click", () => command(name));
}
document.addEventListener("visibilitychange", () => {
  update();
  announce();
});
for (const type of /** @type {const} */ (["keydown", "keyup"])) {
  document.addEventListener(type, (event) => {
    const isPress = type === "keydown" && !event.repeat;
    if (event.key === "Escape" && isPress) command("stop");
    const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
    if (!isPlain || !["board", "held"].includes(currentScreen())) return;
    if (event.key === " ") {
      event.preventDefault(); // it pauses, whichever button was pressed last
      if (isPress) togglePause();
    } else if (isPress && view?.stage === "spell") {
      if (event.key === "Backspace") command("backspace");
      if (event.key.toLowerCase() === "s") command("speak");
    }
  });
}
update();
