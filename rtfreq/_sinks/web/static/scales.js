// A vertical scale is {low, high, ticks}, and a tick is {value, label, strong, shade}.

import { decimalsFor, duration, fixed, noteOf } from "./format.js";

const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];
const LEAST_SEMITONES = 12;

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-6);
  return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, index) => (first + index) * step);
}

/** Ends on round numbers, so that it changes seldom. It holds `around`, and is at least `least` tall. */
export function linearScale({ least, around }) {
  return (low, high, pixels) => {
    if (around !== undefined) [low, high] = [Math.min(low, around), Math.max(high, around)];
    if (low > high) return { low: 0, high: 1, ticks: [] };
    const spare = Math.max(least - (high - low), Math.abs(high) * 1e-9, 0) / 2;
    const step = roundStep((high - low + 2 * spare) / Math.max(pixels / 34, 2));
    [low, high] = [Math.floor((low - spare) / step) * step, Math.ceil((high + spare) / step) * step];
    const tick = (value) => ({ value, label: fixed(value, decimalsFor(step)), strong: value === around });
    return { low, high, ticks: multiples(step, low, high).map(tick) };
  };
}

/** In MIDI numbers, with the black keys shaded. It stays put while the notes fit, and through silence. */
export function noteScale() {
  let [bottom, top] = [54, 66];
  return (low, high, pixels) => {
    const needed = Math.max(Math.ceil(high - low) + 3, LEAST_SEMITONES);
    if (low <= high && (low < bottom || high > top || top - bottom > needed + 5)) {
      bottom = Math.round((low + high - needed) / 2);
      top = bottom + needed;
    }
    const room = pixels / (top - bottom + 1);
    const ticks = multiples(1, bottom, top).map((value) => {
      const { letter, octave } = noteOf(value);
      const shade = letter.length > 1;
      const named = room >= 17 || (room >= 11 ? !shade : room >= 4 ? "CEG".includes(letter) : letter === "C");
      return { value, shade, label: named ? letter.replace("#", "♯") + octave : "", strong: letter === "C" };
    });
    return { low: bottom - 0.5, high: top + 0.5, ticks };
  };
}

/** With `utcOffset`, the seconds from stream time to UTC, the ticks name the time of day. */
export function timeTicks(start, end, pixels, utcOffset) {
  const least = (end - start) / Math.max(pixels / (utcOffset === undefined ? 70 : 95), 2);
  const step =
    least < 1 ? roundStep(least) : (CLOCK_STEPS.find((size) => size >= least) ?? roundStep(least / 86400) * 86400);
  const [offset, decimals] = [utcOffset ?? 0, decimalsFor(step)];
  const ofDay = (seconds) =>
    new Date(Math.round(seconds * 1000)).toISOString().slice(11, decimals ? 20 + Math.min(decimals, 3) : 19);
  return multiples(step, start + offset, end + offset).map((value) => ({
    value: value - offset,
    label: utcOffset === undefined ? duration(value, decimals) : ofDay(value),
  }));
}
