"""The `pitch` method: resample, find candidates, decide, then measure each row."""

import math
from typing import Any

import numpy as np

from rtfreq._dsp.lanes import LANES
from rtfreq._dsp.samples import Samples
from rtfreq._estimators.harmonics import make_scratch
from rtfreq._notes import midi_of, note_names
from rtfreq._timeline import Timeline
from rtfreq._track import BASIC_COLUMNS, Columns
from rtfreq._trackers.base import Tracker
from rtfreq._trackers.pitch.judge import Chooser, Listener, voicing_logits
from rtfreq._trackers.pitch.network import trained
from rtfreq._trackers.pitch.options import PitchOptions
from rtfreq._trackers.pitch.plan import Plan
from rtfreq._trackers.pitch.resample import Resampler
from rtfreq._trackers.pitch.rows import Sizes, measure_rows

_PIECE = 2.0  # seconds at a time, so that what one stage makes is still in the cache for the next


class PitchTracker(Tracker):
    Options = PitchOptions

    def __init__(self, rate: float, options: PitchOptions, timeline: Timeline | None = None) -> None:
        super().__init__(rate, options, timeline)
        self._plan = plan = Plan(self._rate, options)
        self.latency = plan.latency
        self._hop = options.hop
        self._columns = (*BASIC_COLUMNS, "note", "midi", "cents")
        self._held_samples = 16 * plan.tables.factors.shape[1] + plan.lag * (plan.step + 200) + plan.taps.shape[1]

    def _engine(self, start: int, dtype: np.dtype[Any]) -> "_PitchEngine":
        return _PitchEngine(self._plan, start)

    def _derive(self, rows: Columns) -> None:
        exact = midi_of(rows["frequency"], self._options.a4)
        rows["midi"] = nearest = np.rint(exact)
        rows["cents"] = (exact - nearest) * 100.0
        rows["note"] = note_names(nearest)


class _PitchEngine:
    """Frame j is centred on inner sample j * step. A row exists if its window and its frame's lie within the sound."""

    def __init__(self, plan: Plan, start: int) -> None:
        self._plan = plan
        self._resampler = Resampler(plan.taps, plan.rate / plan.inner_rate, start)
        self._listener, self._chooser = Listener(plan), Chooser(trained("candidates"), plan.lag)
        tables, rate = plan.tables, float(plan.inner_rate)
        sizes = Sizes(rate, plan.hop, plan.step, plan.half, plan.reach, plan.kernel, plan.passband, *tables[-2:])
        self._row_state = (sizes, tables.curves, make_scratch(max(plan.reach, plan.half)))
        earliest = self._resampler.filtered.start + plan.half
        self._first_frame = -(-earliest // plan.step)
        self._row = self._rows_before(max(earliest, self._first_frame * plan.step - plan.step // 2))

    @property
    def wanted(self) -> int:
        plan = self._plan
        frame = (int(self._row * plan.hop * plan.inner_rate + 0.5) + plan.step // 2) // plan.step
        return self._resampler.missing((frame + plan.lag) * plan.step + plan.half + plan.wait - 1)

    def push(self, samples: Samples) -> Columns | None:
        piece = math.ceil(_PIECE * self._plan.rate)
        if len(samples) <= piece:
            self._resampler.push(samples)
            return _named(self._advance(is_last=False))
        parts = []
        for at in range(0, len(samples), piece):
            self._resampler.push(samples[at : at + piece])
            parts.append(self._advance(is_last=False))
        return _named(np.hstack(parts))

    def finish(self) -> Columns | None:
        return _named(self._advance(is_last=True))

    def _advance(self, is_last: bool) -> Samples:
        plan, chooser, held = self._plan, self._chooser, self._resampler.filtered
        step, samples, last_centre = plan.step, held.samples, held.stop - plan.half
        frame, undecided = self._first_frame + chooser.seen, self._first_frame + chooser.decided
        count = max((last_centre - (0 if is_last else plan.wait)) // step + 1 - frame, 0)
        first = frame * step - plan.half - held.start
        found = self._listener.candidates(samples, self._resampler.raw.samples, first, count)
        pitches, contexts = chooser.choose(*found, is_last)
        boundary = (undecided + len(pitches)) * step - step // 2
        row, self._row = self._row, max(self._rows_before(min(boundary, last_centre + 1)), self._row)
        table = np.empty((4, self._row - row))
        measure_rows(samples, held.start, row, undecided, pitches, voicing_logits(contexts), *self._row_state, table)
        self._resampler.discard(boundary - max(plan.reach, plan.half) - LANES)
        return table

    def _rows_before(self, place: int) -> int:
        """The number of the first row that lies at this inner sample or later."""
        hop, rate = self._plan.hop, self._plan.inner_rate
        row = int((place - 0.5) / (hop * rate))
        while int(row * hop * rate + 0.5) < place:
            row += 1
        return row


def _named(table: Samples) -> Columns | None:
    if not table.size:
        return None
    return {"time": table[0], "frequency": table[1], "confidence": table[2], "amplitude": table[3]}
