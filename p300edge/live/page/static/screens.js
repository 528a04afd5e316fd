// Fills the page from the view. Every name and symbol goes in as text.

import { byId, drawing, element, glyph, symbolName } from "./board.js";

/** @import { Electrode, View } from "./protocol.js" */

const TRACE_UV = 60;
/** @type {Record<string, string>} */
const ADVICE = {
  flat: "No signal. Check its lead.",
  railed: "No contact. Press it to the skin.",
  loose: "Press it to the skin.",
  noisy: "Part the hair, or add gel.",
  "line noise": "Move away from power cables.",
};

/**
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  const target = byId(id);
  if (target.textContent !== text) target.textContent = text;
}

/**
 * @param {string} id
 * @param {string} tag
 * @param {string[]} lines
 */
function setLines(id, tag, lines) {
  byId(id).replaceChildren(...lines.map((line) => element(tag, "", line)));
}

/** @param {Electrode} electrode */
function electrodeCard({ name, fault, sigma_uv, trace_uv }) {
  const points = trace_uv.map((uv, i) => `${i},${Math.max(-TRACE_UV, Math.min(TRACE_UV, -uv))}`);
  const viewBox = `0 ${-TRACE_UV} ${trace_uv.length - 1} ${2 * TRACE_UV}`;
  const frame = { class: "trace", viewBox, preserveAspectRatio: "none", "aria-hidden": "true" };
  return element(
    "li",
    fault ? "electrode bad" : "electrode",
    element("strong", "name", name),
    element("span", "state", fault || "good"),
    drawing("svg", frame, drawing("polyline", { points: points.join(" ") })),
    element("span", "advice", ADVICE[fault] ?? `${sigma_uv.toFixed(0)} µV`),
  );
}

/** @param {View} view */
function electrodesVerdict({ electrodes }) {
  const bad = electrodes.filter(({ fault }) => fault).length;
  if (!electrodes.length) return "Waiting for the headset's signal…";
  if (!bad) return electrodes.length > 1 ? `All ${electrodes.length} look good.` : "It looks good.";
  return `${bad} of ${electrodes.length} ${bad > 1 ? "need" : "needs"} attention.`;
}

/**
 * Draw only what has changed, since this may run between two flashes.
 * @param {View} view
 * @param {Partial<View>} changes
 */
export function fill(view, changes) {
  const { electrodes, faults, notices, cues, text, progress, verdict, summary } = changes;
  setText("source", view.source);
  setText("plan", view.plan);
  setText("electrodes-verdict", electrodesVerdict(view));
  byId("simulated").hidden = !view.simulated;
  byId("source").hidden = view.simulated;
  if (electrodes) byId("electrodes").replaceChildren(...electrodes.map(electrodeCard));
  if (faults) {
    const named = faults.slice(0, 3).map(({ name, fault }) => `${name} (${fault})`);
    const more = faults.length > 3 ? ` and ${faults.length - 3} more` : "";
    setText("faults", faults.length ? `Check ${named.join(", ")}${more}` : "");
  }
  if (notices) setLines("notices", "li", notices);
  if ("notice" in changes) setText("notice", view.notice ?? "");
  if ("status" in changes) setText("status", view.status ?? "");
  if (cues) {
    const kind = (/** @type {number} */ i) => ["past", "now", ""][1 + Math.sign(i - cues.index)];
    const list = cues.symbols.map((symbol, i) => element("li", kind(i) ?? "", glyph(symbol)));
    byId("cues").replaceChildren(...list);
    list[cues.index]?.scrollIntoView({ block: "nearest", inline: "center" });
    const name = symbolName(cues.symbols[cues.index] ?? "");
    const count = `${cues.index + 1} of ${cues.symbols.length}`;
    setText("status", `Look at ${name} and count its flashes · ${count}`);
  }
  if (text) {
    // What was said stays large until the next line begins, for whoever did not hear it.
    setText("line", text.line || text.spoken);
    byId("line").classList.toggle("said", !text.line && Boolean(text.spoken));
    setText("spoken", text.spoken && (text.line ? `Said: ${text.spoken}` : "Said:"));
  }
  if (progress) {
    setText("phase", progress.phase);
    /** @type {HTMLProgressElement} */ (byId("bar")).value = progress.fraction;
  }
  if (verdict) {
    setText("answer", verdict.answer);
    byId("answer").className = `answer ${verdict.tone}`;
    setLines("verdict-lines", "p", verdict.lines);
    setText("continue", verdict.waits ? "Spell anyway" : "Spell now");
    byId("soon").hidden = verdict.waits;
  }
  if (summary) {
    setText("done-title", summary.title);
    setLines("done-text", "p", summary.text);
    setLines("done-lines", "p", summary.lines);
  }
}
