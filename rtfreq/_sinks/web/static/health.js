// The strip that says whether the numbers can be believed.

import { byId, setText } from "./dom.js";
import { duration, fixed, significant } from "./format.js";

const METER_RANGE = 60; // dB
const SILENT_SECONDS = 3; // without a status

export function isStalled({ finished, alive, age }) {
  return !finished && (!alive || age > SILENT_SECONDS);
}

function state(history, connected) {
  if (history?.status?.finished) return ["Ended", ""];
  if (!connected) return ["Disconnected, retrying", "bad"];
  if (!history?.status) return ["Connecting", ""];
  return isStalled(history.status) ? ["No input", "bad"] : [history.run.live ? "Live" : "Reading", "good"];
}

export function showHealth(history, connected) {
  const [words, className] = state(history, connected);
  setText(byId("state"), words);
  byId("state").className = className;
  if (!history?.status) return;
  const { lost, dropped, time, hint } = history.status;
  const { unit } = history.run;
  const level = history.status.level ?? -Infinity;
  const clips = !unit && level > -0.1;
  byId("meter").hidden = Boolean(unit);
  byId("meter-fill").style.width = `${100 * Math.min(Math.max(1 + level / METER_RANGE, 0), 1)}%`;
  setText(byId("level"), unit ? significant(10 ** (level / 20), unit) : clips ? "Clipping" : fixed(level, 0, "dBFS"));
  byId("level").classList.toggle("warn", clips);
  setText(byId("lost"), `${lost} samples`);
  byId("lost").classList.toggle("warn", lost > 0);
  setText(byId("dropped"), `${dropped} rows`);
  byId("dropped-item").hidden = !dropped;
  setText(byId("elapsed"), duration(Math.floor(time)));
  setText(byId("hint"), hint);
  byId("hint").hidden = !hint;
}
