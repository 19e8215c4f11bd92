// The view for tone methods: a card for each channel and component.

import { Chart } from "./chart.js";
import { element, Readings, setText } from "./dom.js";
import { decimalsFor, fixed, signed, significant } from "./format.js";
import { linearScale } from "./scales.js";

const SIGMAS = 1.96;

class ToneCard {
  #frequency = element("span");
  #readings = new Readings();
  #chart = new Chart("", linearScale({ least: 1e-6 }));
  #errors = new Chart("", linearScale({ least: 1e-6, around: 0 }));

  constructor(series) {
    this.series = series;
    const figure = element("p", "figure", this.#frequency, element("small", "", " Hz"));
    const figures = element("div", "", element("h2", "", series.label), figure, this.#readings.element);
    this.element = element("section", "card tone", figures, this.#chart.element);
    if (series.columns.truth) this.element.append(this.#errors.element);
  }

  draw(shown, run) {
    const { frequency, uncertainty, truth } = this.series.columns;
    const row = this.series.rowAt(shown.now, run.longestStep);
    // Two digits of the uncertainty, and as many decimals in the estimate.
    const decimals = row.uncertainty > 0 ? Math.min(decimalsFor(row.uncertainty) + 1, 7) : 4;
    setText(this.#frequency, fixed(row.frequency, decimals));
    this.#readings.show({
      "Uncertainty (1σ)": uncertainty && fixed(row.uncertainty, decimals, "Hz"),
      Truth: truth && fixed(row.truth, decimals, "Hz"),
      Error: truth && signed(row.frequency - row.truth, decimals, "Hz"),
      Confidence: fixed(row.confidence, 2),
      Amplitude: significant(row.amplitude, run.unit || "FS"),
    });

    const band = (value) => uncertainty && { style: "band", value, spread: (index) => SIGMAS * uncertainty[index] };
    const estimate = (index) => frequency[index];
    const layers = [
      truth && { style: "truth", value: (index) => truth[index] },
      band(estimate),
      { style: "estimate", value: estimate },
    ];
    this.#chart.draw("Frequency (Hz)", this.series, layers.filter(Boolean), shown);
    if (!truth) return;
    const errors = [band(() => 0), { style: "error", value: (index) => frequency[index] - truth[index] }];
    this.#errors.draw("Error (Hz)", this.series, errors.filter(Boolean), shown);
  }
}

export class ToneView {
  static usualSpan = 10;
  static pollSeconds = 0.1;

  #cards = new Map();
  #waiting = element("p", "card", "Waiting for the first row");

  constructor(root, history) {
    this.root = root;
    this.history = history;
    root.append(this.#waiting);
  }

  draw(shown) {
    for (const [key, series] of this.history.series) {
      if (this.#cards.has(key)) continue;
      this.#cards.set(key, new ToneCard(series));
      this.root.append(this.#cards.get(key).element);
      this.#waiting.remove();
    }
    for (const card of this.#cards.values()) card.draw(shown, this.history.run);
  }
}
