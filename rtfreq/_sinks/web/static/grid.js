// The view for the power grid and its hum.

import { Chart } from "./chart.js";
import { element, Readings, setText } from "./dom.js";
import { fixed, signed, significant } from "./format.js";
import { linearScale } from "./scales.js";

export class GridView {
  static usualSpan = 30;
  static pollSeconds = 0.2;

  #heading = element("h2");
  #frequency = element("span");
  #major = new Readings();
  #minor = new Readings();
  #events = element("ul");
  #listed = null;
  #deviation = new Chart("card grows-more", linearScale({ least: 20, around: 0 }));
  #rocof = new Chart("card grows", linearScale({ least: 0.04, around: 0 }));

  constructor(root, history) {
    this.history = history;
    this.#events.tabIndex = 0;
    this.#rocof.element.hidden = !history.has("rocof");
    const figure = element("p", "figure", this.#frequency, element("small", "", " Hz"));
    const headline = element("section", "card stack headline", this.#heading, figure, this.#major.element);
    const details = element("section", "card details", this.#minor.element);
    const events = element("section", "card grows events", element("h2", "", "Events"), this.#events);
    root.append(
      element("div", "stack", headline, details, events),
      element("div", "stack", this.#deviation.element, this.#rocof.element),
    );
  }

  draw(shown) {
    const { run, status, channel } = this.history;
    const series = this.history.seriesOf(channel);
    const recent = series.measuredAt(this.history.newest, Infinity).frequency;
    const nominal = status.readings.nominal ?? run.nominal ?? (recent === undefined ? NaN : recent > 55 ? 60 : 50);
    const alarm = this.history.alarms.find(
      ({ channel, start, end }) => channel === series.channel && start <= shown.now && shown.now <= (end ?? Infinity),
    );
    this.#showReadings(series.rowAt(shown.now, run.longestStep), nominal, alarm);
    this.#listEvents();
    this.#drawCharts(series, nominal, shown);
  }

  #showReadings(row, nominal, alarm) {
    const { run, status } = this.history;
    const given = (name, text) => (this.history.has(name) ? text : undefined);
    const counted = (name, write) => (name in status.readings ? write(status.readings[name]) : undefined);
    const doubt = Number.isNaN(row.frequency) ? "no signal" : row.confidence < run.trusted ? "low confidence" : "";
    const warning = doubt || alarm?.title || "";
    setText(this.#heading, warning ? `Frequency ▲ ${warning}` : "Frequency");
    setText(this.#frequency, fixed(row.frequency, 4));
    for (const part of [this.#heading, this.#frequency]) part.classList.toggle("warn", warning !== "");
    this.#major.show({
      Deviation: signed(1000 * (row.frequency - nominal), 1, "mHz"),
      ROCOF: given("rocof", signed(row.rocof, 3, "Hz/s")),
    });
    const settled = status.clockSettled ? "settled" : "settling";
    this.#minor.show({
      Truth: given("truth", fixed(row.truth, 4, "Hz")),
      "Amplitude (peak)": significant(row.amplitude, run.unit || "FS"),
      Angle:
        run.method === "grid"
          ? given("phase", signed((row.phase * 180) / Math.PI, 1, "°").replace(" ", ""))
          : undefined,
      Unbalance: given("unbalance", fixed(100 * row.unbalance, 2, "%")),
      "10 s frequency": counted("ten_second_frequency", (value) => fixed(value, 4, "Hz")),
      "Time error": counted("time_error", (value) => signed(value, 3, "s")),
      Clock: status.clockPpm === null ? "uncorrected" : `${signed(status.clockPpm, 2, "ppm")}, ${settled}`,
    });
  }

  #listEvents() {
    const { alarms, run } = this.history;
    if (alarms === this.#listed) return;
    this.#listed = alarms;
    const items = alarms.map(({ title, extreme, when, start, end, channel }) => {
      const active = end === null;
      const where = channel !== null && Object.keys(run.names).length > 1 ? ` on ${run.names[channel]}` : "";
      const what = element("b", "", `${active ? "▲ " : ""}${title}${where}`);
      const time = element(
        "span",
        "",
        active ? `active since ${when}` : `from ${when} for ${fixed(end - start, 2, "s")}`,
      );
      return element("li", active ? "active" : "", what, extreme && ` · ${extreme.replace(/^-/, "−")}`, time);
    });
    this.#events.replaceChildren(...(items.length ? items : [element("li", "", "None so far")]));
  }

  #drawCharts(series, nominal, shown) {
    const { frequency, confidence, rocof, truth, utc, time } = series.columns;
    const { trusted } = this.history.run;
    const byConfidence = (value) => [
      { style: "estimate", value: (index) => (confidence[index] < trusted ? NaN : value(index)) },
      { style: "doubtful", value: (index) => (confidence[index] < trusted ? value(index) : NaN) },
    ];
    const last = series.countUntil(shown.end) - 1;
    const utcOffset = utc && last >= 0 ? utc[last] / 1e6 - time[last] : undefined;
    const marked = (ofRocof) => ({
      ...shown,
      utcOffset,
      alarms: this.history.alarms.filter(
        ({ channel, kind }) => channel === null || (channel === series.channel && (kind === "rocof") === ofRocof),
      ),
    });
    const against = utcOffset === undefined ? "" : ", times in UTC";
    const layers = byConfidence((index) => 1000 * (frequency[index] - nominal));
    if (truth) layers.unshift({ style: "truth", value: (index) => 1000 * (truth[index] - nominal) });
    this.#deviation.draw(
      `Deviation from ${nominal ? `${nominal} Hz` : "nominal"} (mHz)${against}`,
      series,
      layers,
      marked(false),
    );
    if (rocof)
      this.#rocof.draw(
        "ROCOF (Hz/s)",
        series,
        byConfidence((index) => rocof[index]),
        marked(true),
      );
  }
}
