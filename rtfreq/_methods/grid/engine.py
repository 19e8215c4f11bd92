"""From a run of samples to reports and alarms, at one nominal frequency."""

import math
from typing import Any

import numpy as np

from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.dot import dot
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, FREQUENCY, RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import compiled, inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.engine import Engine
from rtfreq._methods.grid.columns import CLOCK, DUE, PER_PHASE, PHASE, ROCOF, SPEED, UNBALANCE, UNCERTAINTY
from rtfreq._methods.grid.design import Plan, spline_gain, spline_taps
from rtfreq._methods.grid.dips import LOOK_BACK_CYCLES, HalfCycleRms
from rtfreq._methods.grid.doubt import Doubt
from rtfreq._methods.grid.monitor import Monitor
from rtfreq._methods.grid.phasors import power
from rtfreq._methods.grid.schedule import Clock, Schedule
from rtfreq._methods.grid.windows import WindowFit

_PIECE = 256  # decimated samples at a time
_spline_gain = inlined(spline_gain)


class Phase(State):
    input: SampleBuffer
    slow: SampleBuffer  # decimated
    unfiltered: SampleBuffer  # the input at the same instants


class GridEngine(Engine):
    """Rows are corrected for the clock here, since the alarms must judge true frequencies."""

    phases: tuple[Phase, ...]
    taps: Samples  # the decimator's. Its output k is centred on input k * factor.
    factor: int
    kept: int  # decimated samples
    schedule: Schedule
    fit: WindowFit
    doubt: Doubt
    rms: HalfCycleRms
    monitor: Monitor  # the channel's: it outlasts a gap
    judging: bool  # not while the nominal frequency is in question: the tracker then chooses the monitor's rows
    gain: float  # of the decimator, at `gain_at`
    gain_at: float
    saw_reversal: bool

    def __init__(self, plan: Plan, clock: Clock, monitor: Monitor, phases: int, start: int, dtype: Any) -> None:
        factor, taps = plan.factor, spline_taps(plan.factor)
        self.taps = taps.astype(dtype)
        self.factor, self.kept = factor, plan.length + math.ceil(LOOK_BACK_CYCLES * plan.rate / plan.nominal)
        first = -(-(start + len(taps) // 2) // factor)
        self.phases = tuple(
            Phase(
                input=SampleBuffer(start, dtype, len(taps) + factor, min(_PIECE * factor, 2**14)),
                slow=SampleBuffer(first, np.float64, self.kept, _PIECE + 1),
                unfiltered=SampleBuffer(first, np.float64, plan.length, _PIECE + 1),
            )
            for _ in range(phases)
        )
        self.schedule, self.fit, self.doubt = Schedule(clock, plan, first), WindowFit(plan, phases, dtype), Doubt(plan)
        self.rms, self.monitor = HalfCycleRms(plan, phases, first), monitor

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        schedule, first_row, half = self.schedule, table.count, self.fit.window.shape[1] // 2
        fed, slow = True, self.phases[0].slow
        while fed:
            for index in range(len(self.phases)):
                fed = self._decimate(self.phases[index], samples if samples.ndim == 1 else samples[index])
            while fed:
                schedule.find()
                due = schedule.middle + half + 1
                # In step with the reports, whose frequency gives it the length of a cycle.
                self.rms.follow(self.phases, min(due, slow.stop), self.monitor)
                if due > slow.stop:
                    break
                has_frequency = self._report(table, due)
                if samples.ndim > 1:  # noqa: SIM102 (alone, this test keeps the call from being compiled for one phase)
                    if has_frequency:
                        self._report_phases(table)
                # Half an interval on, so that a clock set back a little cannot give one instant twice.
                schedule.earliest = schedule.time + 0.5 / schedule.report_rate
        if self.judging and table.count > first_row:
            self.monitor.judge(table, first_row)
        # A fix still to come can put a report as early as this.
        soonest = slow.stop - math.ceil(schedule.reach_back * schedule.rate)
        last = min(schedule.middle, soonest) + half
        self.wanted = last * self.factor + len(self.taps) // 2 + 1 - self.phases[0].input.stop

    @separate
    def _decimate(self, phase: Phase, samples: Samples) -> bool:
        """Take the block's next piece, if it has one. A `Resampler` for each of the two outputs takes twice as long."""
        source, first, taps, factor = phase.input, phase.slow.stop, self.taps, self.factor
        phase.slow.discard(first - self.kept)
        phase.unfiltered.discard(first - self.fit.window.shape[1])
        if not source.feed(samples):
            return False
        reach = len(taps) // 2
        count = (source.stop - 1 - reach) // factor + 1 - first
        if count > 0:
            held = source.span(first * factor - reach, source.stop)
            slow, unfiltered = phase.slow.extend(count), phase.unfiltered.extend(count)
            for k in range(count):
                slow[k], unfiltered[k] = dot(held, k * factor, taps), held[np.uint64(k * factor + reach)]
        source.discard(phase.slow.stop * factor - reach)
        return True

    @separate
    def _report(self, table: RowTable, due: int) -> bool:
        """Add the row of the window that ends before sample `due`, and say whether it has a frequency."""
        fit, schedule, window = self.fit, self.schedule, self.fit.window
        phases, length = window.shape
        variance = 0.0
        for index in range(phases):
            slow = self.phases[index].slow.span(due - length, due)
            unfiltered, total, squares = self.phases[index].unfiltered.span(due - length, due), 0.0, 0.0
            for i in range(length):
                window[index, i], centred = slow[i], unfiltered[i] - unfiltered[0]
                total += centred
                squares += centred * centred
            variance += (squares - total * total / length) / (length * phases)
        fit.run(variance)
        if fit.centre != self.gain_at:
            self.gain_at, self.gain = fit.centre, _spline_gain(self.factor, fit.centre)

        row, cells, speed, shift = table.add(schedule.time), table.cells, schedule.speed, schedule.shift
        cells[DUE, row], cells[CLOCK, row], cells[SPEED, row] = due, schedule.clock_us, speed
        if fit.signal < math.inf:
            cells[AMPLITUDE, row] = math.sqrt(fit.signal) / self.gain
        if not self.doubt.assess(fit):
            return False
        # The kernels sit on the nearest sample, `shift` from the report's instant.
        hertz = schedule.rate * speed / (2 * math.pi)
        advance = shift * (fit.speed + shift * fit.bend / 2) - 2 * math.pi * schedule.turns
        cells[FREQUENCY, row] = (fit.speed + shift * fit.bend) * hertz
        cells[ROCOF, row] = fit.bend * schedule.rate * speed * hertz
        cells[AMPLITUDE, row] *= 1 + shift * fit.growth
        cells[PHASE, row] = _wrapped(fit.angle + advance)
        cells[UNCERTAINTY, row], cells[CONFIDENCE, row] = self.doubt.uncertainty * speed, self.doubt.confidence
        rms, is_live = self.rms, self.doubt.uncertainty <= self.doubt.doubtful
        if is_live or not rms.due:
            rms.cycle, rms.level, rms.due = 2 * math.pi / fit.speed, math.sqrt(fit.signal / 2), due
            if rms.position < due - self.kept:
                rms.position = due - self.kept
        return True

    @inlined
    def _report_phases(self, table: RowTable) -> None:
        """Fill in the last row's three-phase columns. Each phase is scaled and turned as the sequence was."""
        fit, cells, row = self.fit, table.cells, table.count - 1
        cells[UNBALANCE, row] = math.sqrt(fit.opposite / fit.signal)
        for column in range(PER_PHASE, len(cells), 2):
            phasor = fit.phasors[(column - PER_PHASE) // 2]
            cells[column, row] = cells[AMPLITUDE, row] * math.sqrt(power(phasor) / fit.signal)
            cells[column + 1, row] = _wrapped(cells[PHASE, row] + math.atan2(phasor.imag, phasor.real) - fit.angle)
        self.saw_reversal |= fit.rotation < 0 and self.doubt.uncertainty <= self.doubt.doubtful


@inlined
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
