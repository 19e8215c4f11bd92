"""Where reports fall: on whole multiples of the report interval, by the best clock that the stream has.

A `RowGrid` will not do. Its rows lie on samples, a fixed number apart, while a synchrophasor lies between samples, at
an instant of UTC, and so moves whenever the clock is corrected or stepped.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.timeline import Timeline
from rtfreq._jit.decorators import inlined_exact
from rtfreq._jit.state import State
from rtfreq._methods.grid.design import Plan

# Ten seconds hold a whole number of reports at every rate, and of cycles at every nominal frequency.
SPAN = 10
SPAN_US = SPAN * 10**6
_SPAN_NS = SPAN * 10**9
# Short of a half by more than rounding can add after years, so that no window reaches before the samples held.
_ALMOST_HALF = 0.499


class Clock(State):
    """UTC where the timeline has it, and otherwise the time since sample 0, corrected by each ppm in its turn."""

    # For each stretch between two fixes:
    starts: NDArray[np.float64]  # as in the `time` column
    readings: NDArray[np.int64]  # nanoseconds, at its start
    speeds: NDArray[np.float64]  # seconds of `time` per true second

    def __init__(self, rate: float) -> None:
        self._rate, self._stretches = rate, [(0, 0, 1.0)]
        self.starts, self.readings, self.speeds = np.zeros(1), np.zeros(1, np.int64), np.ones(1)

    def follow(self, timeline: Timeline) -> None:
        """Take up the timeline's new fixes, and forget with it."""
        fixes, stretches = timeline.fixes, self._stretches
        known = len(fixes)
        while known and fixes[known - 1].sample >= stretches[-1][0]:
            known -= 1
        for fix in fixes[known:]:
            sample, reading, speed = stretches[-1]
            counted = reading + round((fix.sample - sample) / (self._rate * speed) * 1e9)
            if sample == fix.sample:
                stretches.pop()
            stretches.append((fix.sample, (fix.utc_ns or 0) if timeline.has_utc else counted, fix.speed))
        del stretches[: -len(fixes) - 1]
        samples, readings, speeds = zip(*stretches, strict=True)
        self.starts, self.readings, self.speeds = np.divide(samples, self._rate), np.array(readings), np.array(speeds)


class Schedule(State):
    """The reports of one unbroken run of decimated samples."""

    clock: Clock
    rate: float  # decimated
    report_rate: float
    reports_per_span: int
    cycles_per_span: int
    reach_back: float  # a fix that moves the clock ahead by fewer seconds does not cost the report that it jumps over
    earliest: float  # of the next report

    # The next report, as far as the fixes so far tell.
    time: float
    middle: int  # the nearest sample
    shift: float  # samples from there
    speed: float
    clock_us: int
    turns: float  # the phase, in cycles, of the nominal cosine that peaks at each multiple of ten seconds

    def __init__(self, clock: Clock, plan: Plan, first: int) -> None:
        self.clock, self.rate, self.report_rate = clock, plan.rate, plan.report_rate
        self.reports_per_span, self.cycles_per_span = round(plan.report_rate * SPAN), round(plan.nominal * SPAN)
        self.reach_back = min(0.005, 0.3 / plan.nominal)
        self.earliest = (first + plan.length // 2 - _ALMOST_HALF) / plan.rate

    @inlined_exact
    def find(self) -> None:
        """Place the first report from `earliest` on."""
        clock, per_span = self.clock, self.reports_per_span
        at = last = len(clock.starts) - 1
        while at and clock.starts[at] > self.earliest:
            at -= 1
        while True:
            start, speed = clock.starts[at], clock.speeds[at]
            spans, within = clock.readings[at] // _SPAN_NS, clock.readings[at] % _SPAN_NS * per_span
            lead, earliest = within % _SPAN_NS / _SPAN_NS, max(self.earliest, start - self.reach_back)
            step = math.floor((earliest - start) / speed * self.report_rate + lead) - 1
            time = -math.inf
            while time < earliest:
                step += 1
                time = start + (step - lead) / self.report_rate * speed
            if at == last or time < clock.starts[at + 1]:
                break
            at += 1
        # Whole numbers keep the instant and the cosine's phase exact.
        tick = within // _SPAN_NS + step
        self.clock_us = spans * SPAN_US + (tick * SPAN_US + per_span // 2) // per_span
        self.turns = tick * self.cycles_per_span % per_span / per_span
        self.time, self.speed, self.middle = time, speed, math.floor(time * self.rate + 0.5)
        self.shift = time * self.rate - self.middle
