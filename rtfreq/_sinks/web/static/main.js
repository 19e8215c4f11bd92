// Asks the server for news, and keeps the controls and the view in step with it.

import { download } from "./csv.js";
import { byId, element, setText } from "./dom.js";
import { GridView } from "./grid.js";
import { isStalled, showHealth } from "./health.js";
import { History } from "./history.js";
import { ToneView } from "./tones.js";
import { Tuner } from "./tuner.js";

const VIEWS = { pitch: Tuner, grid: GridView, tone: ToneView };
const TAB_NAMES = { pitch: "Pitch", grid: "Grid", tone: "Tones" };
const IDLE_SECONDS = 1;
const PATIENCE_SECONDS = 10;
const LEAST_ROWS_IN_SPAN = 120;

let histories = new Map();
let history = null;
let view = null;
let connected = true;
let drawIsDue = false;
let wake = () => {};

function setRuns(runs) {
  const order = Object.keys(VIEWS);
  runs.sort((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind));
  histories = new Map(runs.map((run) => [run.id, histories.get(run.id) ?? new History(run)]));
  const tabs = runs.map((run) => {
    const sharesKind = runs.some((other) => other !== run && other.kind === run.kind);
    const tab = element("button", "", sharesKind ? run.source : TAB_NAMES[run.kind]);
    tab.value = run.id;
    tab.onclick = () => {
      location.hash = run.kind;
      select(histories.get(run.id));
    };
    return tab;
  });
  byId("tabs").replaceChildren(...tabs);
  byId("tabs").hidden = runs.length < 2;
  select(histories.get(history?.run.id) ?? linkedHistory() ?? histories.get(runs[0].id));
}

function linkedHistory() {
  return [...histories.values()].find(({ run }) => location.hash === `#${run.kind}`);
}

function select(chosen) {
  const { run } = (history = chosen);
  for (const tab of byId("tabs").children) tab.setAttribute("aria-current", tab.value === run.id);
  setText(byId("source"), run.source);
  document.title = `${run.source} · rtfreq`;
  const spans = [...byId("span").options].map((option) => Number(option.value));
  const wanted = Math.max(VIEWS[run.kind].usualSpan, LEAST_ROWS_IN_SPAN * run.hop);
  history.span ??= run.live ? spans.find((span) => span >= wanted) : Infinity;
  byId("span").value = history.span;
  byId("channel").replaceChildren(...Object.entries(run.names).map(([number, name]) => new Option(name, number)));
  byId("channel").value = history.channel;
  byId("channel").hidden = run.kind === "tone" || byId("channel").length < 2;
  byId("view").replaceChildren();
  byId("view").className = run.kind === "tone" ? "tones" : run.kind;
  view = new VIEWS[run.kind](byId("view"), history);
  redraw();
  wake();
}

/** The stretch of time on the charts, and the instant `now` that the figures describe. */
function shownTimes() {
  const { oldest, newest, span, pausedAt, status, run } = history;
  const stalled = pausedAt === null && isStalled(status);
  const now = pausedAt ?? (stalled ? Math.max(status.time, newest + 2 * run.longestStep) : newest);
  const start = Math.max(now - span, Math.min(oldest, now));
  const filling = Number.isFinite(span) && !status.finished;
  return { now, stalled, start, end: Math.max(now, start + (filling ? span : run.hop)), longestStep: run.longestStep };
}

function draw() {
  drawIsDue = false;
  showHealth(history, connected);
  if (!history?.status) return;
  const { oldest, newest, pausedAt, status } = history;
  const paused = pausedAt !== null;
  setText(byId("pause"), paused ? "Resume" : "Pause");
  byId("pause").classList.toggle("paused", paused);
  byId("pause").hidden = status.finished;
  byId("position").hidden = !paused && !status.finished;
  byId("position").value = paused && newest > oldest ? (pausedAt - oldest) / (newest - oldest) : 1;
  byId("view").classList.toggle("stale", !connected && !status.finished);
  view.draw(shownTimes());
}

function redraw() {
  if (!drawIsDue) requestAnimationFrame(draw);
  drawIsDue = true;
}

async function ask(query) {
  // An address that was opened with credentials in it may not be fetched as it is.
  const url = `${location.origin}${location.pathname.replace(/[^/]*$/, "")}news?${new URLSearchParams(query)}`;
  const answer = await fetch(url, { signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS) });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

/** Returns how many seconds to wait before the next time. */
async function poll() {
  const asked = history;
  let news;
  try {
    news = await ask(asked ? { run: asked.run.id, rows: asked.rowsRead, alarms: asked.alarmsRead } : {});
    if (!news.runs && !(news.ids.length === histories.size && news.ids.every((id) => histories.has(id))))
      news = await ask({});
    connected = news.ids.length > 0;
  } catch {
    connected = false;
  }
  if (!connected || news.runs) {
    if (connected) setRuns(news.runs);
    redraw();
    return connected ? 0 : IDLE_SECONDS;
  }
  const unchanged = asked.status?.finished && asked.rowsRead === news.rowsRead;
  asked.take(news);
  if (!unchanged && !document.hidden) redraw();
  if (news.more || asked !== history) return 0;
  return document.hidden || news.status.finished ? IDLE_SECONDS : VIEWS[asked.run.kind].pollSeconds;
}

function control(id, type, change) {
  byId(id).addEventListener(type, ({ target }) => {
    if (history) change(target.value);
    redraw();
  });
}

control("pause", "click", () => (history.pausedAt = history.pausedAt === null ? history.newest : null));
control("span", "change", (value) => (history.span = Number(value)));
control("channel", "change", (value) => (history.channel = value));
control(
  "position",
  "input",
  (share) => (history.pausedAt = history.newest - (1 - share) * (history.newest - history.oldest)),
);
control("download", "click", () => download(history));
addEventListener("hashchange", () => {
  const linked = linkedHistory();
  if (linked && linked.run.kind !== history.run.kind) select(linked);
});
for (const type of ["resize", "scroll", "visibilitychange"]) addEventListener(type, redraw, { passive: true });
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);

for (;;) {
  const seconds = await poll();
  await new Promise((resolve) => setTimeout((wake = resolve), 1000 * seconds));
}
