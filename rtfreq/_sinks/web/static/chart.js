// A chart of one series against time. A layer is {style, value, spread}: the last two are functions of a row's index.

import { element, setText } from "./dom.js";
import { timeTicks } from "./scales.js";

const MARGIN = { top: 8, right: 6, bottom: 22 };
const KEYS = {
  estimate: "estimate",
  truth: "truth",
  band: "95 % interval",
  doubtful: "low confidence",
  alarm: "event",
};

export class Chart {
  #canvas = element("canvas");
  #title = element("span");
  #keys = Object.fromEntries(
    Object.entries(KEYS).map(([style, text]) => [style, element("span", `key ${style}`, text)]),
  );

  constructor(className, scale) {
    this.scale = scale;
    this.#canvas.setAttribute("role", "img");
    const caption = element("figcaption", "", this.#title, element("span", "keys", ...Object.values(this.#keys)));
    this.element = element("figure", className, caption, element("div", "canvas", this.#canvas));
  }

  draw(title, series, layers, { start, end, longestStep, utcOffset, alarms = [] }) {
    setText(this.#title, title);
    this.#canvas.setAttribute("aria-label", `${title} against time`);
    const { width, height, top, bottom } = this.#canvas.getBoundingClientRect();
    if (width < 100 || bottom < 0 || top > innerHeight) return;
    const rows = [Math.max(series.countUntil(start) - 1, 0), series.countUntil(end)];
    const extents = layers.map((layer) => extent(layer, rows));
    const [low, high] = [Math.min(...extents.map(([low]) => low)), Math.max(...extents.map(([, high]) => high))];
    const spans = alarms.filter((alarm) => alarm.start <= end && (alarm.end ?? end) >= start);
    this.#showKeys(
      layers.filter((_, place) => extents[place][0] < Infinity),
      spans.length > 0,
    );

    const pen = this.#freshPen(width, height);
    const tall = height - MARGIN.top - MARGIN.bottom;
    const scale = this.scale(low, high, tall);
    const left = Math.max(44, ...scale.ticks.map((tick) => pen.measureText(tick.label).width + 10));
    const area = { left, top: MARGIN.top, width: width - left - MARGIN.right, height: tall };
    const x = (time) => left + ((time - start) / (end - start)) * area.width;
    const y = (value) => MARGIN.top + ((scale.high - value) / (scale.high - scale.low)) * tall;
    const style = getComputedStyle(this.#canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    drawGrid(pen, area, scale.ticks, timeTicks(start, end, area.width, utcOffset), x, y, colour);

    pen.beginPath();
    pen.rect(area.left, area.top - 2, area.width + 2, area.height + 4);
    pen.clip();
    for (const alarm of spans) {
      const from = x(Math.max(alarm.start, start));
      const wide = Math.max(x(Math.min(alarm.end ?? end, end)) - from, 2);
      fill(pen, colour("warn-wash"), from, area.top, wide, area.height);
      fill(pen, colour("warn"), from, area.top, wide, 2);
    }
    for (const layer of layers) {
      PAINTERS[layer.style](pen, strokes(series.columns.time, layer, rows, longestStep, x, y), colour);
    }
  }

  #showKeys(layers, hasAlarms) {
    const shown = new Set(layers.map((layer) => layer.style));
    if (!shown.has("truth")) shown.delete("estimate");
    if (hasAlarms) shown.add("alarm");
    for (const [style, key] of Object.entries(this.#keys)) key.hidden = !shown.has(style);
  }

  #freshPen(width, height) {
    const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (this.#canvas.width !== across || this.#canvas.height !== down)
      Object.assign(this.#canvas, { width: across, height: down });
    const pen = this.#canvas.getContext("2d");
    pen.restore(); // ends the last frame's clipping
    pen.save();
    pen.clearRect(0, 0, across, down);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `12px ${getComputedStyle(this.#canvas).fontFamily}`;
    pen.lineJoin = pen.lineCap = "round";
    return pen;
  }
}

function extent({ value, spread }, [first, end]) {
  let [low, high] = [Infinity, -Infinity];
  for (let index = first; index < end; index++) {
    const [middle, half] = [value(index), spread ? spread(index) : 0];
    if (!Number.isFinite(middle + half)) continue;
    low = Math.min(low, middle - half);
    high = Math.max(high, middle + half);
  }
  return [low, high];
}

/** Unbroken runs of points {x, top, bottom}. Rows that share a pixel become one point that keeps their extremes. */
function strokes(times, { value, spread }, [first, end], longestStep, x, y) {
  const runs = [];
  let [point, broken] = [null, true];
  for (let index = first; index < end; index++) {
    const middle = value(index);
    const half = spread ? spread(index) : 0;
    if (!Number.isFinite(middle + half)) {
      broken = true;
      continue;
    }
    const at = x(times[index]);
    if (point && Math.floor(at) === Math.floor(point.x)) {
      point.top = Math.min(point.top, y(middle + half));
      point.bottom = Math.max(point.bottom, y(middle - half));
    } else {
      if (broken || times[index] - times[index - 1] > longestStep) runs.push([]);
      point = { x: at, top: y(middle + half), bottom: y(middle - half) };
      runs.at(-1).push(point);
    }
    broken = false;
  }
  return runs;
}

function line(pen, runs, colour, width) {
  pen.beginPath();
  for (const run of runs) {
    let last = run[0].top;
    pen.moveTo(run[0].x - 0.1, last); // a lone row becomes a dot
    for (const { x, top, bottom } of run) {
      const downwards = Math.abs(top - last) < Math.abs(bottom - last);
      pen.lineTo(x, downwards ? top : bottom);
      pen.lineTo(x, (last = downwards ? bottom : top));
    }
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

const PAINTERS = {
  estimate: (pen, runs, colour) => line(pen, runs, colour("trace"), 2),
  error: (pen, runs, colour) => line(pen, runs, colour("trace"), 1),
  truth: (pen, runs, colour) => line(pen, runs, colour("truth"), 7), // wide, to show on both sides of a good estimate
  band(pen, runs, colour) {
    pen.beginPath();
    for (const run of runs) {
      pen.moveTo(run[0].x, run[0].bottom);
      for (const { x, top } of run) pen.lineTo(x, top);
      for (const { x, bottom } of run.reverse()) pen.lineTo(x, bottom);
    }
    pen.fillStyle = colour("band");
    pen.fill();
  },
  doubtful(pen, runs, colour) {
    Object.assign(pen, { fillStyle: colour("warn"), textAlign: "center", textBaseline: "middle" });
    for (const { x, top, bottom } of runs.flat()) for (const y of new Set([top, bottom])) pen.fillText("×", x, y);
  },
};

function fill(pen, colour, ...rectangle) {
  pen.fillStyle = colour;
  pen.fillRect(...rectangle);
}

function drawGrid(pen, area, valueTicks, clockTicks, x, y, colour) {
  const label = (text, across, down, textAlign, textBaseline) => {
    Object.assign(pen, { fillStyle: colour("muted"), textAlign, textBaseline });
    pen.fillText(text, across, down);
  };
  for (const { value, shade } of valueTicks) {
    if (shade) fill(pen, colour("shade"), area.left, y(value + 0.5), area.width, y(value) - y(value + 1));
  }
  for (const { value, label: text } of clockTicks) {
    fill(pen, colour("rule"), Math.round(x(value)), area.top, 1, area.height);
    const overhangs = x(value) + pen.measureText(text).width / 2 > area.left + area.width + MARGIN.right;
    if (!overhangs) label(text, x(value), area.top + area.height + 8, "center", "top");
  }
  for (const { value, label: text, strong } of valueTicks) {
    pen.globalAlpha = strong ? 0.6 : 1;
    if (text) fill(pen, colour(strong ? "muted" : "rule"), area.left, Math.round(y(value)), area.width, 1);
    pen.globalAlpha = 1;
    label(text, area.left - 7, y(value), "right", "middle");
  }
}
