// The symbols that flash.

/** @import { Presentation } from "./protocol.js" */

/** Symbols that are drawn as an icon of index.html: its name, and its turn in degrees. */
const ICONS = new Map([
  ["_", { icon: "space", turn: 0 }],
  ["BACKSPACE", { icon: "backspace", turn: 0 }],
  ["SPEAK", { icon: "speak", turn: 0 }],
  ...["UP", "UP-RIGHT", "RIGHT", "DOWN-RIGHT", "DOWN", "DOWN-LEFT", "LEFT", "UP-LEFT"].map(
    (name, i) => /** @type {const} */ ([name, { icon: "arrow", turn: 45 * i }]),
  ),
]);
const CAPTIONS = new Map([
  ["_", "space"],
  ["BACKSPACE", "delete"],
  ["SPEAK", "speak"],
  [".", "full stop"],
  [",", "comma"],
  ["'", "apostrophe"],
]);

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children Strings stay text.
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`index.html has no #${id}`);
  return found;
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {...Node} children
 */
export function drawing(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** @param {string} symbol */
export function symbolName(symbol) {
  return CAPTIONS.get(symbol) ?? symbol;
}

/**
 * A symbol as it is shown.
 * @param {string} symbol
 * @returns {Node | string}
 */
export function glyph(symbol) {
  const drawn = ICONS.get(symbol);
  if (!drawn) return symbol;
  const use = drawing("use", {
    href: `#icon-${drawn.icon}`,
    transform: `rotate(${drawn.turn} 12 12)`,
  });
  const label = { role: "img", "aria-label": symbolName(symbol) };
  return drawing("svg", { class: "icon", viewBox: "0 0 24 24", ...label }, use);
}

export class Board {
  /** @type {{ symbol: string, codes: number[], cell: HTMLElement }[]} */
  #keys = [];
  #board = byId("board");
  #patch = byId("patch");

  /** @param {Presentation} presentation */
  draw({ rows, picture, photodiode }) {
    this.#keys = rows.flatMap((row, r) =>
      row.map(({ symbol, codes }, c) => {
        const caption = CAPTIONS.get(symbol);
        const cell = element("div", "key", element("span", "face", glyph(symbol)));
        if (caption) cell.append(element("span", "caption", caption));
        const longest = Math.max(...symbol.split(/\s/).map((word) => [...word].length));
        const letters = ICONS.has(symbol) ? 1 : Math.max(longest, symbol.length / 3, 1);
        cell.style.setProperty("--letters", String(letters));
        cell.classList.toggle("word", letters > 1);
        cell.style.gridArea = `${r + 1} / ${c + 1}`;
        return { symbol, codes, cell };
      }),
    );
    this.#board.style.setProperty("--rows", String(rows.length));
    this.#board.style.setProperty("--columns", String(Math.max(...rows.map((row) => row.length))));
    this.#board.classList.toggle("pictured", picture);
    this.#board.replaceChildren(...this.#keys.map(({ cell }) => cell));
    this.#patch.hidden = !photodiode;
    document.body.classList.toggle("patched", photodiode);
  }

  /** @param {number | null} code */
  light(code) {
    for (const { codes, cell } of this.#keys) {
      cell.classList.toggle("lit", code !== null && codes.includes(code));
    }
    this.#patch.classList.toggle("lit", code !== null);
  }

  /**
   * Ring one symbol, or none.
   * @param {"cued" | "chosen"} kind
   * @param {string | null | undefined} wanted
   */
  ring(kind, wanted) {
    for (const { symbol, cell } of this.#keys) cell.classList.toggle(kind, symbol === wanted);
  }
}
