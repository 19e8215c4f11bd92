// What the page holds of a run.

const SLACK = 1.25; // old rows are dropped in batches

/** The rows of one channel and component, as columns. */
class Series {
  length = 0;

  constructor(label, channel, names) {
    this.label = label;
    this.channel = channel;
    this.columns = Object.fromEntries(names.map((name) => [name, new Float64Array(256)]));
  }

  push(table, at, names) {
    if (this.length === this.columns.time.length) {
      for (const name of names) {
        const larger = new Float64Array(2 * this.length);
        larger.set(this.columns[name]);
        this.columns[name] = larger;
      }
    }
    names.forEach((name, place) => (this.columns[name][this.length] = table[at + place]));
    this.length += 1;
  }

  keepLast(count) {
    for (const column of Object.values(this.columns)) column.copyWithin(0, this.length - count, this.length);
    this.length = count;
  }

  /** How many rows there are up to and at this time. */
  countUntil(time) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.columns.time[middle] <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  row(index) {
    return Object.fromEntries(Object.entries(this.columns).map(([name, column]) => [name, column[index]]));
  }

  /** The last row up to `time`; empty if that is more than `age` seconds older. */
  rowAt(time, age) {
    const index = this.countUntil(time) - 1;
    return index >= 0 && time - this.columns.time[index] <= age ? this.row(index) : {};
  }

  /** The same among the rows that have a frequency. */
  measuredAt(time, age) {
    for (let index = this.countUntil(time) - 1; index >= 0 && time - this.columns.time[index] <= age; index--) {
      if (!Number.isNaN(this.columns.frequency[index])) return this.row(index);
    }
    return {};
  }
}

export class History {
  rowsRead = 0;
  alarmsRead = 0;
  alarms = [];
  status = null;
  series = new Map();
  newest = 0;

  constructor(run) {
    this.run = run;
    this.pausedAt = null;
    this.span = null;
    this.channel = Object.keys(run.names)[0];
  }

  get oldest() {
    return Math.min(
      this.newest,
      ...[...this.series.values()].map(({ length, columns }) => (length ? columns.time[0] : Infinity)),
    );
  }

  has(column) {
    return this.run.columns.includes(column);
  }

  take(news) {
    this.rowsRead = news.rowsRead;
    this.alarmsRead = news.alarmsRead;
    this.alarms = news.alarms ?? this.alarms;
    this.status = news.status;
    const names = this.run.columns;
    const [time, channel, component] = ["time", "channel", "component"].map((name) => names.indexOf(name));
    const table = decoded(news.rows);
    for (let at = 0; at < table.length; at += names.length) {
      this.seriesOf(table[at + channel], component < 0 ? null : table[at + component]).push(table, at, names);
      this.newest = Math.max(this.newest, table[at + time]);
    }
    const share = Math.ceil(this.run.capacity / this.series.size);
    for (const series of this.series.values()) if (series.length > SLACK * share) series.keepLast(share);
  }

  seriesOf(channel, component = null) {
    const key = `${channel}/${component}`;
    if (!this.series.has(key)) {
      const name = this.run.names[channel] ?? `channel ${channel}`;
      const label = component === null ? name : `${name}, component ${component}`;
      this.series.set(key, new Series(label, Number(channel), this.run.columns));
    }
    return this.series.get(key);
  }
}

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Float64Array(bytes.buffer);
}
