// The connection to p300edge. It comes back by itself, and answers for the page's clock.

/** @import { FromPage, FromServer, View } from "./protocol.js" */

const REPLACED = 4000;
const MAX_RETRY_MS = 8000;
const SILENCE_MS = 3000;

export class Link {
  /** @type {"connecting" | "open" | "lost" | "replaced"} */
  state = "connecting";
  /** @type {WebSocket | null} */
  #socket = null;
  #retryMs = 250;
  #heardAt = 0;
  #ended = false;
  #onView;
  #onState;

  /**
   * @param {(changes: Partial<View>) => void} onView
   * @param {() => void} onState
   */
  constructor(onView, onState) {
    this.#onView = onView;
    this.#onState = onState;
    this.#connect();
  }

  /** @param {FromPage} message Dropped if there is no connection. */
  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  /** Give up a connection that has fallen silent without closing. */
  check() {
    if (this.#socket && performance.now() - this.#heardAt > SILENCE_MS) this.#drop("lost");
  }

  /** Do not connect again. */
  end() {
    this.#ended = true;
  }

  #connect() {
    const socket = new WebSocket(`ws://${location.host}${location.pathname}socket`);
    this.#socket = socket;
    socket.onclose = (event) => this.#drop(event.code === REPLACED ? "replaced" : "lost");
    socket.onmessage = (event) => {
      this.#heardAt = performance.now();
      /** @type {FromServer} */
      const message = JSON.parse(event.data);
      if (message.type === "ping") return this.send({ type: "pong", time_ms: this.#heardAt });
      this.#onView(message.changes);
      if (this.state !== "open") {
        this.state = "open";
        this.#retryMs = 250;
        this.#onState();
      }
    };
  }

  /** @param {"lost" | "replaced"} state */
  #drop(state) {
    if (this.#socket) {
      this.#socket.onclose = this.#socket.onmessage = null;
      this.#socket.close();
      this.#socket = null;
    }
    this.state = state;
    this.#onState();
    if (state === "lost" && !this.#ended) {
      setTimeout(() => this.#connect(), this.#retryMs);
      this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
    }
  }
}
