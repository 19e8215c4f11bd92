"""Dips, swells and interruptions, from the rms of one cycle, taken every half cycle (after IEC 61000-4-30)."""

import math
from typing import Any

import numpy as np

from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.grid.design import Plan
from rtfreq._methods.grid.monitor import Monitor

# Nothing is judged until a report shows a live line, which in a fault record may be after the fault.
LOOK_BACK_CYCLES = 30

_REFERENCE_SECONDS = 60.0  # the standard's sliding reference
_OFFSET_SECONDS = 1.0
_STEADY = 0.03  # two values in a row that agree so well can be the first reference
_LIVE = 0.2  # of the report's rms: less is a dead phase, or a line yet to be switched on
_SWITCHED_ON = 2.5  # no swell is so high: the reference was only what a dead line picks up


class Voltage(State):
    """One phase."""

    total: float  # of the last half cycle's samples
    squares: float
    offset: float
    rms: float
    reference: float  # NaN until the phase is live


class HalfCycleRms(State):
    """Positions are in decimated samples, of which number n covers n to n + 1."""

    voltages: tuple[Voltage, ...]
    rate: float
    position: float  # of the next half cycle
    width: float  # of the last
    # The engine sets these from the first report with a frequency, and then from each that is not in doubt.
    cycle: float
    level: float  # rms
    due: float

    def __init__(self, plan: Plan, phases: int, first: int) -> None:
        self.voltages = tuple(Voltage(total=np.nan, reference=np.nan) for _ in range(phases))
        self.rate, self.cycle, self.position = plan.rate, np.nan, first

    @separate
    def follow(self, phases: Any, stop: int, monitor: Monitor) -> None:
        """Judge each cycle that ends before sample `stop` of the engine's phases."""
        while self.position + self.cycle / 2 < stop:
            begin, end = self.position, self.position + self.cycle / 2
            first, last, width = int(begin), int(end), self.width + self.cycle / 2
            lowest, highest = math.inf, -math.inf
            for index in range(len(phases)):
                voltage, samples = self.voltages[index], phases[index].slow.span(first, last + 1)
                before, after = samples[0] * (begin - first), samples[-1] * (last + 1 - end)
                total, squares = -before - after, -before * samples[0] - after * samples[-1]
                for i in range(len(samples)):
                    total += samples[i]
                    squares += samples[i] * samples[i]
                mean, square = (total + voltage.total) / width, (squares + voltage.squares) / width
                voltage.total, voltage.squares = total, squares
                share = self._share(voltage, mean, square, monitor)
                lowest, highest = share if share < lowest else lowest, share if share > highest else highest
            self.position, self.width = end, self.cycle / 2
            if lowest < math.inf:
                monitor.notices.due, time = end if end > self.due else self.due, (begin - 0.5) / self.rate
                monitor.dip.weigh(time, 100 * lowest, monitor.dip_level - lowest, 0.0)
                monitor.swell.weigh(time, 100 * highest, highest - monitor.swell_level, 0.0)
                monitor.interruption.weigh(time, 100 * highest, monitor.interruption_level - highest, 0.0)

    @inlined
    def _share(self, voltage: Voltage, mean: float, square: float, monitor: Monitor) -> float:
        """One cycle's rms, about the input's offset, over the reference. NaN where either is unknown."""
        if math.isnan(voltage.reference):
            voltage.offset = mean
        rms, previous = math.sqrt(abs(square - voltage.offset * (2 * mean - voltage.offset))), voltage.rms
        voltage.rms, seconds = rms, self.cycle / 2 / self.rate
        if math.isnan(voltage.reference):
            if rms > _LIVE * self.level and abs(rms - previous) < _STEADY * rms:
                voltage.reference = rms
        elif rms > _SWITCHED_ON * voltage.reference:
            voltage.reference = math.nan
        elif rms < math.inf:
            voltage.offset += (mean - voltage.offset) * seconds / _OFFSET_SECONDS
            # A supply that stays away must not become the usual one.
            if rms > _LIVE * voltage.reference:
                voltage.reference += (rms - voltage.reference) * seconds / _REFERENCE_SECONDS
        return rms / (voltage.reference if math.isnan(monitor.declared) else monitor.declared)
