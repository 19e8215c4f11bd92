// The view for pitch.

import { Chart } from "./chart.js";
import { element, Readings, setText, shape } from "./dom.js";
import { fixed, noteOf, NOTHING, signed } from "./format.js";
import { noteScale } from "./scales.js";

const IN_TUNE = 5; // cents
const HOLD_SECONDS = 1; // a note stays, faded, so that a plucked string can be read
const DEGREES_PER_CENT = 0.8;

function onDial(cents, radius) {
  const angle = (cents * DEGREES_PER_CENT * Math.PI) / 180;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
}

function dial(needle) {
  const marks = [
    shape("path", { class: "zone", d: `M ${onDial(-IN_TUNE, 190)} A 190 190 0 0 1 ${onDial(IN_TUNE, 190)}` }),
  ];
  for (let cents = -50; cents <= 50; cents += 5) {
    const major = cents % 25 === 0;
    const [[x1, y1], [x2, y2], [x, y]] = [major ? 180 : 190, 200, 210].map((radius) => onDial(cents, radius));
    marks.push(shape("line", { x1, y1, x2, y2, "stroke-width": major ? 2 : 1 }));
    if (major) marks.push(shape("text", { x, y }, cents ? signed(cents, 0) : "0"));
  }
  return shape("svg", { class: "dial", viewBox: "-155 -225 310 115", "aria-hidden": true }, ...marks, needle);
}

export class Tuner {
  static usualSpan = 10;
  static pollSeconds = 0.04;

  #needle = shape("line", { class: "needle", y1: -148, y2: -202 });
  #letter = element("span");
  #octave = element("small");
  #verdict = element("p", "verdict");
  #note = element("div", "", element("p", "figure note", this.#letter, this.#octave), this.#verdict);
  #readings = new Readings();
  #card = element("section", "card stack tuner", dial(this.#needle), this.#note, this.#readings.element);
  #chart = new Chart("card", noteScale());

  constructor(root, history) {
    this.history = history;
    root.append(this.#card, this.#chart.element);
  }

  draw(shown) {
    const { run, channel } = this.history;
    const series = this.history.seriesOf(channel);
    const row = shown.stalled ? {} : series.measuredAt(shown.now, Math.max(HOLD_SECONDS, run.longestStep));
    const sounding = "frequency" in row;
    const inTune = Math.abs(row.cents) <= IN_TUNE;
    const { letter, octave } = sounding ? noteOf(row.midi) : { letter: NOTHING, octave: "" };
    setText(this.#letter, letter.replace("#", "♯"));
    setText(this.#octave, String(octave));
    const verdict = inTune ? "✓ in tune" : row.cents > 0 ? "▲ sharp" : "▼ flat";
    setText(this.#verdict, sounding ? `${signed(row.cents, 1, "cents")} ${verdict}` : "");
    this.#card.classList.toggle("in-tune", inTune);
    this.#note.classList.toggle("faded", !Number.isFinite(series.rowAt(shown.now, run.longestStep).frequency));
    this.#needle.style.visibility = sounding ? "visible" : "hidden";
    this.#needle.style.transform = `rotate(${(row.cents ?? 0) * DEGREES_PER_CENT}deg)`;
    this.#readings.show({
      Frequency: fixed(row.frequency, 2, "Hz"),
      Truth: this.history.has("truth") ? fixed(row.truth, 2, "Hz") : undefined,
      Confidence: fixed(row.confidence, 2),
      Reference: `A4 = ${run.a4} Hz`,
    });

    const inNotes = (style, column) =>
      column && { style, value: (index) => 69 + 12 * Math.log2(column[index] / run.a4) };
    const layers = [inNotes("truth", series.columns.truth), inNotes("estimate", series.columns.frequency)];
    this.#chart.draw("Pitch", series, layers.filter(Boolean), shown);
  }
}
