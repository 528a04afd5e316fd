// What the page and its server say to each other, as JSON. See ../messages.py and ../sitting.py.

export interface Key {
  symbol: string;
  codes: number[];
}

export interface Presentation {
  rows: Key[][];
  on_ms: number;
  off_ms: number;
  rest_ms: number;
  picture: boolean;
  photodiode: boolean;
}

export interface Electrode {
  name: string;
  fault: string;
  sigma_uv: number;
  trace_uv: number[];
}

/** Flashes to show after a rest. A selection that was paused goes on as a new run. */
export interface Run {
  id: number;
  selection: number;
  codes: number[];
}

/** The server sends all of it to a new tab, and after that what changes. */
export interface View {
  stage: "check" | "calibrate" | "train" | "verdict" | "spell" | "done";
  /** What will happen after Start. */
  plan: string;
  source: string;
  simulated: boolean;
  presentation: Presentation;
  electrodes: Electrode[];
  /** The electrodes that are bad now, each with its fault. */
  faults: { name: string; fault: string }[];
  notices: string[];
  /** The latest, for a while. */
  notice?: string;
  hold: "" | "user" | "signal" | "page";
  run: Run | null;
  cues?: { symbols: string[]; index: number };
  /** The latest selection's symbol, if it had one. */
  choice?: string | null;
  /** What the wearer is told. */
  status?: string;
  text?: { line: string; spoken: string };
  speech?: { id: number; text: string };
  progress?: { phase: string; fraction: number };
  verdict?: { answer: string; tone: string; lines: string[]; waits: boolean };
  summary?: { title: string; text: string[]; lines: string[] };
}

export type FromServer = { type: "ping" } | { type: "view"; changes: Partial<View> };

export interface Flashed {
  selection: number;
  code: number;
  onset_ms: number;
  frame_ms: number;
  late_ms: number;
  first: boolean;
}

export type Command = "pause" | "resume" | "stop" | "backspace" | "speak" | "continue";

export type FromPage =
  | { type: "pong"; time_ms: number }
  | { type: "presence"; acknowledged: boolean; visible: boolean }
  | { type: "command"; name: Command }
  | ({ type: "flashed" } & Flashed);
