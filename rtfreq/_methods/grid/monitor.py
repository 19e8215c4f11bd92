"""Judging one channel's reports: alarms, and the run's totals."""

import math

import numpy as np

from rtfreq._core.reasons import Reason
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, FREQUENCY, TIME, RowTable
from rtfreq._jit.decorators import compiled, separate
from rtfreq._jit.state import State
from rtfreq._methods.grid.alarms import Alarm, Kind, Notices
from rtfreq._methods.grid.columns import DUE, MEAN_FREQUENCY, MEAN_ROCOF, ROCOF, UNCERTAINTY
from rtfreq._methods.grid.cycles import Cycles
from rtfreq._methods.grid.design import Plan, spline_gain
from rtfreq._methods.grid.doubt import CONFIDENT, doubtful_error
from rtfreq._methods.grid.options import GridOptions, MonitorOptions
from rtfreq._methods.grid.phasors import Floats

_LEVEL_SECONDS = 60.0  # the memory of the usual amplitude
_LEVEL_HYSTERESIS = 1.2
_STILL_THERE = 0.25  # of the usual amplitude: a line without a frequency is then disturbed, not lost
_VOLTAGE_HYSTERESIS = 0.02  # of the reference
_ALIKE_WINDOWS = 0.3  # the kernels weigh about this share of their window, so errors so far apart are independent
_ROCOF_PRECISION = 0.2  # of the limit, so that noise alone stays five standard deviations from it


def most_notices(seconds: float, report_rate: float, nominal: float) -> int:
    """That this much signal could give: one from each alarm at each of its measurements."""
    return math.ceil(seconds * (12 * report_rate + 12 * nominal)) + 20


class Monitor(State):
    notices: Notices
    cycles: Cycles
    under: Alarm
    over: Alarm
    rocof: Alarm
    loss: Alarm
    blind: Alarm
    dip: Alarm
    swell: Alarm
    interruption: Alarm

    under_frequency: float
    over_frequency: float
    max_rocof: float
    loss_level: float
    doubtful: float  # the uncertainty up to which a report shows a live line
    most_uncertainty: float  # a hold time of such reports, pooled, would have a confidence of one half
    frequency_span: float  # in report intervals; 0 for none
    rocof_span: float
    longest_span: float
    declared: float  # rms after the decimator; NaN for a sliding reference
    dip_level: float
    swell_level: float
    interruption_level: float

    level: float  # the usual amplitude
    direction: float  # of the ROCOF that is being watched

    # Of the confident reports.
    confident: int
    offsets: float  # from nominal, summed
    lowest: float
    highest: float

    # The greatest ROCOF, or -1 before the first.
    steepest_report: float
    steepest_mean: float  # of the precise ones

    def __init__(self, plan: Plan, options: GridOptions, watch: MonitorOptions) -> None:
        self.under_frequency, self.over_frequency, self.max_rocof = watch.limits(plan.nominal)
        spans = (options.frequency_span, options.rocof_span)
        self.frequency_span, self.rocof_span = (round((span or 0) * plan.report_rate, 9) for span in spans)
        self.longest_span = max(self.frequency_span, self.rocof_span, plan.report_rate, 1)
        self.notices = Notices(entries=np.empty((0, 5)))
        self.cycles = Cycles(plan, self.notices, self.longest_span)

        alike = max(_ALIKE_WINDOWS * plan.reports_per_window, 1)
        self.doubtful = doubtful_error(plan.nominal)
        self.most_uncertainty = self.doubtful * math.sqrt(max(watch.hold * plan.report_rate / alike, 1))
        self.declared = (watch.declared_voltage or np.nan) * spline_gain(plan.factor, plan.nominal / plan.rate)
        for name in ("loss_level", "dip_level", "swell_level", "interruption_level"):
            setattr(self, name, getattr(watch, name))
        self.level, self.lowest, self.highest = np.nan, np.inf, -np.inf
        self.steepest_report = self.steepest_mean = -1

        def alarm(kind: Kind, hysteresis: float, hold: float = watch.hold, alike: float = alike) -> Alarm:
            return Alarm(notices=self.notices, kind=kind, hold=hold, hysteresis=hysteresis, alike=alike)

        for name, kind in (("under", Kind.UNDER_FREQUENCY), ("over", Kind.OVER_FREQUENCY)):
            setattr(self, name, alarm(kind, watch.hysteresis, alike=max(alike, self.frequency_span)))
        self.rocof = alarm(Kind.ROCOF, self.max_rocof / 5 if watch.rocof_hysteresis is None else watch.rocof_hysteresis)
        self.loss, self.blind = alarm(Kind.LOSS_OF_SIGNAL, 0), alarm(Kind.CANNOT_JUDGE, 0.2 * self.most_uncertainty)
        voltage_kinds = (Kind.DIP, Kind.SWELL, Kind.INTERRUPTION)
        self.dip, self.swell, self.interruption = (alarm(kind, _VOLTAGE_HYSTERESIS, hold=0) for kind in voltage_kinds)

    def make_room(self, seconds: float) -> None:
        most = self.notices.count + most_notices(seconds, self.cycles.report_rate, self.cycles.nominal)
        if len(self.notices.entries) < most:
            held, self.notices.entries = self.notices.entries[: self.notices.count], np.empty((most, 5))
            self.notices.entries[: len(held)] = held

    def ignore_voltage(self) -> None:
        """Raise no dips, swells or interruptions: a current comes and goes with its load."""
        self.dip_level = self.swell_level = self.interruption_level = np.nan

    def close(self, time: float) -> None:
        """The samples end at this time, for now, and so does every alarm."""
        self.notices.due = np.inf
        for alarm in (self.under, self.over, self.rocof, self.loss, self.blind):
            alarm.end(self.cycles.time)
        for alarm in (self.dip, self.swell, self.interruption):
            alarm.end(time)
        self.cycles.frequency = np.nan

    @separate
    def judge(self, table: RowTable, first: int) -> None:
        """Take the table's rows from `first` on, and fill in their means."""
        cells, cycles = table.cells, self.cycles
        for row in range(first, table.count):
            time, frequency, amplitude = cells[TIME, row], cells[FREQUENCY, row], cells[AMPLITUDE, row]
            is_blank, floor = math.isnan(frequency), self.loss_level * self.level
            self.notices.due = cells[DUE, row]
            cycles.count(cells, row)

            is_lost = amplitude < (_LEVEL_HYSTERESIS * floor if self.loss.raised else floor)
            is_lost |= is_blank and not amplitude > _STILL_THERE * self.level
            # The lower the amplitude, the greater the excess, so that the alarm keeps the least.
            excess = 1 + 1 / (1 + amplitude) if amplitude >= 0 else 1.0
            self.loss.weigh(time, amplitude, excess if is_lost else -1.0, 0.0)
            if is_blank and amplitude > 0:
                table.explain(Reason.NOISE.value if is_lost else Reason.TRANSIENT.value, 1)
            elif is_blank:
                table.explain(Reason.SILENCE.value if amplitude == 0 else Reason.MISSING.value, 1)
            if self.loss.raised:
                for alarm in (self.under, self.over, self.rocof, self.blind):
                    alarm.end(self.loss.start)
            self._judge_frequency(cells, row, self.loss.raised or (is_lost and is_blank))

            if abs(cells[ROCOF, row]) > self.steepest_report:
                self.steepest_report = abs(cells[ROCOF, row])
            if cells[CONFIDENCE, row] >= CONFIDENT:
                self.confident += 1
                self.offsets += frequency - cycles.nominal
                self.lowest, self.highest = min(self.lowest, frequency), max(self.highest, frequency)
            if cells[UNCERTAINTY, row] <= self.doubtful:
                if math.isnan(floor):
                    self.level = amplitude
                elif amplitude >= floor:
                    self.level += (amplitude - self.level) / (cycles.report_rate * _LEVEL_SECONDS)

    @separate
    def _judge_frequency(self, cells: Floats, row: int, is_lost: bool) -> None:
        time, frequency, uncertainty = cells[TIME, row], cells[FREQUENCY, row], cells[UNCERTAINTY, row]
        # One report's own ROCOF is too noisy to judge by: take the shortest span that is precise enough.
        span, precision = self.rocof_span, _ROCOF_PRECISION * self.max_rocof
        if not span:
            span = self.cycles.precise_span(precision, self.longest_span)
        rocof, rocof_uncertainty = self.cycles.mean_rocof(span)
        cells[MEAN_ROCOF, row] = rocof
        doubt = 2 * self.most_uncertainty if math.isnan(uncertainty) else uncertainty
        if self.frequency_span:
            mean, mean_uncertainty = self.cycles.mean_frequency(self.frequency_span)
            cells[MEAN_FREQUENCY, row] = mean
            if not math.isnan(mean):
                frequency, uncertainty = mean, mean_uncertainty
        if is_lost:
            return

        self.under.weigh(time, frequency, self.under_frequency - frequency, uncertainty)
        self.over.weigh(time, frequency, frequency - self.over_frequency, uncertainty)
        # Noise swings both ways, a real change does not.
        if self.rocof.raised or not self.rocof.pending:
            self.direction = math.copysign(1.0, rocof)
        self.rocof.weigh(time, rocof, self.direction * rocof - self.max_rocof, rocof_uncertainty)
        if abs(rocof) > self.steepest_mean and rocof_uncertainty < 2 * precision:
            self.steepest_mean = abs(rocof)
        has_verdict = (self.under.raised or self.over.raised) and not math.isnan(frequency)
        self.blind.weigh(time, math.nan, (0.0 if has_verdict else doubt) - self.most_uncertainty, 0.0)


@compiled
def judge_table(monitor: Monitor, table: RowTable) -> None:
    """Python's way to `Monitor.judge`."""
    monitor.judge(table, 0)
