const NOTES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];

export const NOTHING = "–";

export function fixed(value, decimals, unit = "") {
  if (!Number.isFinite(value)) return NOTHING;
  const digits = Math.abs(value).toFixed(decimals);
  return `${value < 0 && Number(digits) ? "−" : ""}${digits} ${unit}`.trim();
}

export function signed(value, decimals, unit = "") {
  const text = fixed(value, decimals, unit);
  return /^\d/.test(text) ? `+${text}` : text;
}

export function significant(value, unit = "") {
  return Number.isFinite(value) ? `${Number(value.toPrecision(4))} ${unit}`.trim() : NOTHING;
}

/** Enough decimals to write multiples of `step`. */
export const decimalsFor = (step) => Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0), 12);

export function duration(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

export function utcText(microseconds) {
  const seconds = Math.floor(microseconds / 1e6);
  const fraction = String(microseconds - seconds * 1e6).padStart(6, "0");
  return `${new Date(seconds * 1000).toISOString().slice(0, 19)}.${fraction}Z`;
}

export function noteOf(midi) {
  const nearest = Math.round(midi);
  return { letter: NOTES[((nearest % 12) + 12) % 12], octave: Math.floor(nearest / 12) - 1 };
}
