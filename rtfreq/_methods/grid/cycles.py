"""Counting cycles from the reports' phase: mean frequencies, ROCOF over a span, and time error."""

import math

import numpy as np

from rtfreq._dsp.rows import FREQUENCY, TIME
from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.grid.alarms import Kind, Notices
from rtfreq._methods.grid.columns import CLOCK, PHASE, SPEED, UNCERTAINTY
from rtfreq._methods.grid.design import Plan
from rtfreq._methods.grid.phasors import Floats
from rtfreq._methods.grid.schedule import SPAN, SPAN_US

_CLOCK_STEP = 0.002  # seconds; a clock that moves less between two reports is being corrected, not set
_MOST_SURPRISE = 0.25  # cycles: further from what the frequency implies, the count could be out by a whole one
# What is kept of each report. The last two are running sums: cycles beyond the nominal's, and uncertainties.
_FREQUENCY, _UNCERTAINTY, _GAINED, _DOUBTS = range(4)


class Cycles(State):
    """One channel's count. Spans end at the last report, and are in report intervals."""

    notices: Notices
    nominal: float
    report_rate: float
    reports_per_span: int

    # The last report; `frequency` is NaN after a gap.
    time: float
    tick: int  # report intervals on the clock
    frequency: float
    phase: float

    recent: Floats  # (4, a power of two): a ring
    reports: int
    evenly: int  # intervals in a row without a gap or a step of the clock
    unbroken: int  # those of them in which the cycles were counted
    gained: float
    doubts: float

    time_error: float  # seconds
    counted: float
    uncounted: float
    ten_start: float  # the ten seconds under way
    ten_gained: float
    ten_seconds: float

    def __init__(self, plan: Plan, notices: Notices, longest: float) -> None:
        self.notices, self.nominal, self.report_rate = notices, plan.nominal, plan.report_rate
        self.reports_per_span = round(plan.report_rate * SPAN)
        self.recent = np.zeros((4, 1 << math.ceil(longest + 2).bit_length()))
        self.time = self.frequency = np.nan

    @separate
    def count(self, cells: Floats, row: int) -> None:
        time, frequency, phase = cells[TIME, row], cells[FREQUENCY, row], cells[PHASE, row]
        clock_us, per_span = int(cells[CLOCK, row]), self.reports_per_span
        tick = clock_us // SPAN_US * per_span + int(clock_us % SPAN_US * (per_span / SPAN_US) + 0.5)
        seconds, by_clock = (time - self.time) / cells[SPEED, row], (tick - self.tick) / self.report_rate
        is_even = abs(by_clock - seconds) <= _CLOCK_STEP and tick == self.tick + 1

        # The phases give the fraction of a cycle exactly, and the frequencies the whole number.
        expected = (frequency + self.frequency) / 2 * seconds
        reference = (tick - self.tick) % per_span * (self.nominal / self.report_rate)
        surprise = reference + (phase - self.phase) / (2 * math.pi) - expected
        surprise -= np.floor(surprise + 0.5)
        is_counted = abs(surprise) < _MOST_SURPRISE
        if is_counted:
            self.time_error += (expected + surprise) / self.nominal - (by_clock if is_even else seconds)
            self.gained += expected + surprise - self.nominal * seconds
            self.doubts += cells[UNCERTAINTY, row]
            self.counted += seconds
            self.ten_seconds += seconds
        elif self.reports:
            self.uncounted += seconds
        self.evenly = self.evenly + 1 if is_even else 0
        self.unbroken = self.unbroken + 1 if is_even and is_counted else 0

        if tick % per_span == 0:
            if self.unbroken >= per_span:
                mean = self.nominal + (self.gained - self.ten_gained) / self.ten_seconds
                self.notices.add(Kind.TEN_SECOND_FREQUENCY.value, self.ten_start, time, mean)
            self.ten_start, self.ten_gained, self.ten_seconds = time, self.gained, 0.0

        self.time, self.tick, self.frequency, self.phase = time, tick, frequency, phase
        self.reports += 1
        recent, at = self.recent, self.reports & (self.recent.shape[1] - 1)
        recent[_FREQUENCY, at], recent[_UNCERTAINTY, at] = frequency, cells[UNCERTAINTY, row]
        recent[_GAINED, at], recent[_DOUBTS, at] = self.gained, self.doubts

    @inlined
    def mean_frequency(self, span: float) -> tuple[float, float]:
        """The cycles within the span over its length, and the mean of the reports' uncertainties."""
        if self.unbroken < span:
            return math.nan, math.nan
        gained, doubts = self.gained - self._before(_GAINED, span), self.doubts - self._before(_DOUBTS, span)
        return self.nominal + gained * self.report_rate / span, doubts / span

    @inlined
    def mean_rocof(self, span: float) -> tuple[float, float]:
        """The change of frequency within the span over its length, and its uncertainty."""
        if self.evenly < span:
            return math.nan, math.nan
        now, then, scale = self._before(_UNCERTAINTY, 0.0), self._before(_UNCERTAINTY, span), self.report_rate / span
        return (self.frequency - self._before(_FREQUENCY, span)) * scale, math.sqrt(now * now + then * then) * scale

    @inlined
    def precise_span(self, precision: float, longest: float) -> float:
        """The shortest span over which `mean_rocof` is this precise, or else the longest."""
        now, step = self._before(_UNCERTAINTY, 0.0), precision / self.report_rate
        span = math.sqrt(2) * now / step
        span = math.floor(span) + 1.0 if span < longest - 1 else longest
        # A jump may have spoilt the report at the span's other end.
        while span + 1 <= longest and span <= self.evenly:
            then = self._before(_UNCERTAINTY, span)
            if now * now + then * then <= span * step * span * step:
                break
            span += 1
        return span

    @inlined
    def _before(self, what: int, span: float) -> float:
        whole, last = int(span), self.recent.shape[1] - 1
        later = self.recent[what, (self.reports - whole) & last]
        if span == whole:
            return later
        return later + (span - whole) * (self.recent[what, (self.reports - whole - 1) & last] - later)
