"""The `grid` method: an engine, a monitor and a journal for each channel.

An engine lasts until the next gap, whereas its monitor goes on. Until the nominal frequency is known, each engine
measures at 50 Hz and has a rival at 60 Hz, with a monitor of its own. Then the losers are dropped.
"""

import functools
import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfreq._core.electrical import quantity_of
from rtfreq._core.errors import InputError
from rtfreq._core.limits import check_held_samples
from rtfreq._core.reasons import Reason
from rtfreq._core.reports import Event
from rtfreq._core.table_track import Cells, TableTrack
from rtfreq._core.timeline import ClockFix, Timeline
from rtfreq._core.track import Track
from rtfreq._dsp.rows import RowTable
from rtfreq._dsp.samples import to_working
from rtfreq._jit.decorators import entry_for
from rtfreq._methods.base import Tracker
from rtfreq._methods.engine import Engine
from rtfreq._methods.grid.columns import CLOCK, shown_columns, table_columns
from rtfreq._methods.grid.design import SPLINE_ORDER, make_plan
from rtfreq._methods.grid.detection import choose
from rtfreq._methods.grid.dips import LOOK_BACK_CYCLES
from rtfreq._methods.grid.engine import GridEngine
from rtfreq._methods.grid.events import Journal, take_events
from rtfreq._methods.grid.monitor import Monitor, judge_table, most_notices
from rtfreq._methods.grid.options import GridOptions, MonitorOptions
from rtfreq._methods.grid.schedule import Clock
from rtfreq._methods.memory import make_engines

_log = logging.getLogger("rtfreq")
_LEAST_CYCLE = 3.8  # samples: a little under 4, which a recorder's time stamps may only nearly give
_SMALL_BLOCK = 4096  # frames: no more are pushed before the nominal frequency is looked for, or without making room
_LONGEST_PUSH = 120  # seconds, which bounds the room for events
_MOST_NOTICES = 2**22  # of all channels, for one push: many channels are pushed in shorter pieces
_NOTICE_BYTES = 40


class GridTracker(Tracker):
    _Options = GridOptions
    _MonitorOptions = MonitorOptions
    _engines: list[GridEngine]  # type: ignore[assignment]
    _rows_per_hop = 2.4  # where the clock is stepped, reports at 60 Hz can be half an interval apart

    def __init__(
        self, rate: float, options: GridOptions, timeline: Timeline | None = None, watch: MonitorOptions | None = None
    ) -> None:
        self._watch = watch or MonitorOptions()
        self._group, self._columns = options.phases, shown_columns(options)
        super().__init__(rate, options, timeline)
        plan = self._plans[0]
        self._held_samples = self._group * (SPLINE_ORDER * plan.factor + 16 * plan.length)
        check_held_samples(self._held_samples)

    def reset(self) -> None:
        super().reset()
        nominals = [self._options.nominal] if self._options.nominal else [50, 60]
        if self._rate < _LEAST_CYCLE * nominals[0]:
            raise InputError(
                f"grid needs four samples a cycle, {4 * nominals[0]:g} per second, and the input has {self._rate:g}: "
                "record faster, or use the method aml"
            )
        self._watch.check_for(nominals[0])
        self._plans = [make_plan(self._rate, f, self._options) for f in nominals if self._rate >= _LEAST_CYCLE * f]
        self._clock = Clock(self._rate)
        self._last_fix: ClockFix | None = None
        self._monitors: list[Monitor] = []
        self._rivals: list[GridEngine] = []
        self._rival_monitors: list[Monitor] = []
        self._journals: list[Journal] = []
        self._waiting: list[Event] = []  # for the next rows
        self._reversed: set[int] = set()  # the sets of phases that have been warned of
        self._adopt_plans()

    def process(self, block: ArrayLike) -> Track:
        """The rows and events that this block releases. It is (n,) or (n, channels), float or integer PCM."""
        if (timeline := self._timeline) is not None and timeline.fixes[-1] is not self._last_fix:
            self._last_fix = timeline.fixes[-1]
            self._clock.follow(timeline)
        return Tracker.process(self, block)

    # ---- What the pipeline asks.

    _can_relay = False  # alarms come with the rows, and must not wait for a batch

    @property
    def _wanted(self) -> int:
        return min(super()._wanted, self._rivals[0].wanted) if self._rivals else super()._wanted

    def _warm_up(self, dtype: np.dtype[Any]) -> None:
        super()._warm_up(dtype)
        if len(self._plans) > 1:
            entry_for(judge_table, Monitor(self._plans[0], self._options, self._watch), self._table)

    def _readings(self) -> dict[str, float]:
        """Those of the first channel with a frequency."""
        for monitor, journal in zip(self._monitors, self._journals, strict=True):
            if readings := journal.readings(monitor):
                return self._fixed_readings | readings
        return dict(self._fixed_readings)

    def _summary(self) -> list[str]:
        label, count = "input" if self._group == 1 else "set", len(self._journals)
        return [
            f"{label} {place} of {count}: {line}" if count > 1 else line
            for place, (monitor, journal) in enumerate(zip(self._monitors, self._journals, strict=True), 1)
            for line in journal.summary(monitor)
        ]

    def _remedy(self, reason: Reason) -> str:
        if reason is Reason.NOISE and len(self._plans) > 1:
            return "for a railway's or an aircraft's supply, give --nominal 16.7, 25 or 400"
        return ""

    def _remedy_for_shortness(self, seconds: float) -> str:
        """A record must hold a window about one of the reports' instants, wherever they fall."""
        options = self._options
        for advice, changes in (
            ("leave out --report-rate", {"report_rate": None}),
            ("try --performance-class P", {"performance_class": "P"}),
            ("try --performance-class P, without --report-rate", {"performance_class": "P", "report_rate": None}),
            ("try --performance-class P --report-rate 400", {"performance_class": "P", "report_rate": 400}),
        ):
            plan = make_plan(self._rate, self._plans[0].nominal, replace(options, **changes))
            if seconds > 2 * plan.latency + 1 / plan.report_rate and replace(options, **changes) != options:
                return advice
        return "use a longer recording"

    # ---- Engines and monitors.

    @functools.cached_property
    def _fields(self) -> tuple[str, ...]:
        return table_columns(self._options)

    def _adopt_plans(self) -> None:
        plan = self._plans[0]
        self._hop, self.latency = 1 / plan.report_rate, max(plan.latency for plan in self._plans)
        # Events are taken with the rows, and the first with a frequency starts a look back for dips.
        self._unreported_seconds = 3 * self._hop + 2 * self.latency + LOOK_BACK_CYCLES / plan.nominal
        limits = {f"{name}_limit": limit for name, limit in self._watch.limits(plan.nominal)._asdict().items()}
        known = {"nominal": float(plan.nominal), **limits} if len(self._plans) == 1 else {}
        self._fixed_readings = known | {"window": plan.length / plan.rate}

    def _engine(self, start: int, dtype: np.dtype[Any], *, is_rival: bool = False) -> GridEngine:
        plan = self._plans[is_rival]
        engine = GridEngine(plan, self._clock, Monitor(plan, self._options, self._watch), self._group, start, dtype)
        engine.judging = len(self._plans) == 1
        return engine

    def _new_engines(self, count: int) -> list[Engine]:
        plan, copies = self._plans[-1], len(self._plans)
        seconds = _MOST_NOTICES / (count * copies * most_notices(1, plan.report_rate, plan.nominal))
        self._longest_push = max(round(min(seconds, _LONGEST_PUSH) * self._rate), 1)
        self._usual_seconds = min(self._longest_push, _SMALL_BLOCK) / self._rate + self._unreported_seconds
        room = _NOTICE_BYTES * most_notices(self._usual_seconds, plan.report_rate, plan.nominal)
        make = functools.partial(self._engine, self._position, self._dtype)
        return make_engines(make, count, room + self._table.cells.nbytes / copies, copies)

    def _admit(self, frames: NDArray[Any]) -> None:
        is_starting = not self._engines
        super()._admit(frames)
        if is_starting:
            self._start_stretch()
        if self._rivals:
            self._direct = None

    def _start_stretch(self) -> None:
        if len(self._plans) > 1:
            make = functools.partial(self._engine, self._position, self._dtype, is_rival=True)
            self._rivals = make_engines(make, len(self._engines))
        if self._monitors:
            monitors = self._monitors + self._rival_monitors
            for engine, monitor in zip(self._engines + self._rivals, monitors, strict=True):
                engine.monitor = monitor
            return
        self._journals = [Journal(at, self._timeline) for at in range(0, self._channels, self._group)]
        self._monitors = [engine.monitor for engine in self._engines]
        self._rival_monitors = [engine.monitor for engine in self._rivals]
        for monitor in self._monitors + self._rival_monitors:
            monitor.make_room(self._usual_seconds)
        for monitors in (self._monitors, self._rival_monitors):
            for monitor, unit in zip(monitors, self._units[:: self._group], strict=False):
                if quantity_of("", unit).kind == "current":
                    monitor.ignore_voltage()

    def _push_channels(self, channels: NDArray[Any]) -> None:
        while channels.size:
            count = min(self._longest_push, _SMALL_BLOCK) if self._rivals else self._longest_push
            piece, channels = channels[:, :count], channels[:, count:]
            if piece.shape[1] > _SMALL_BLOCK:
                for monitor in self._monitors:
                    monitor.make_room(piece.shape[1] / self._rate + self._unreported_seconds)
            if self._rivals:
                self._push_rivals(piece)
            else:
                super()._push_channels(piece)
            if channels.size:
                self._waiting += take_events(self._monitors, self._journals)

    def _end_stretch(self) -> None:
        """A report needs its whole window, so there are no last rows."""
        if self._engines:
            for monitor in self._monitors + self._rival_monitors:
                monitor.close(self._position / self._rate)
            self._waiting += take_events(self._monitors, self._journals)
        self._engines, self._rivals, self._direct = [], [], None

    # ---- While the nominal frequency is in question.

    def _push_rivals(self, channels: NDArray[Any]) -> None:
        """Measure at both nominal frequencies, and let the monitors judge the rows that are chosen."""
        for monitor in self._rival_monitors:
            monitor.notices.count = 0  # the events so far are the other monitors'
        found = {50: self._measure(self._engines, channels), 60: self._measure(self._rivals, channels)}
        if not any(cells.size for rows in found.values() for cells in rows):
            return
        winner, chosen = choose(found)
        if winner is not None:
            self._settle_on(winner)
        else:
            self._judge(self._rival_monitors, chosen)
        self._past_reasons = self._past_reasons + self._judge(self._monitors, chosen)
        self._keep(chosen)

    def _measure(self, engines: list[GridEngine], channels: NDArray[Any]) -> list[Cells]:
        inputs, rows = to_working(channels, self._dtype), []
        for engine, samples in zip(engines, inputs.reshape(len(engines), self._group, -1), strict=True):
            self._push(engine, samples[0] if self._group == 1 else samples, self._table)
            rows.append(self._drained())
        return rows

    def _settle_on(self, nominal: int) -> None:
        _log.info("the nominal frequency is %d Hz", nominal)
        if nominal == 60:
            self._engines, self._monitors = self._rivals, self._rival_monitors
        self._plans, self._rivals, self._rival_monitors = [self._plans[nominal == 60]], [], []
        self._adopt_plans()
        for engine in self._engines:
            engine.judging = True

    def _judge(self, monitors: list[Monitor], rows: list[Cells]) -> NDArray[np.int64]:
        """Give each monitor its channel's rows, and count the reasons for blank ones."""
        table = RowTable(0, 0)
        judge = entry_for(judge_table, self._monitors[0], table)
        for monitor, cells in zip(monitors, rows, strict=True):
            table.cells, table.count = cells, cells.shape[1]
            judge(monitor, table)
        return table.reasons

    # ---- Rows and events.

    def _track(self, cells: Cells) -> Track:
        """The engines have corrected the rows for the clock, and know their instants exactly."""
        rows = TableTrack(cells, self._column_places)
        if "utc" in self._column_places:
            instants = cells[CLOCK]
            instants.view(np.int64)[:] = instants
        self._row_count += cells.shape[1]
        if self._group == 3:
            self._name_reversals()
        for monitor in self._monitors:
            if self._waiting or monitor.notices.count:
                rows._events = tuple(self._last_events())
        return rows

    def _last_events(self) -> list[Event]:
        events, self._waiting = self._waiting + take_events(self._monitors, self._journals), []
        return events

    def _name_reversals(self) -> None:
        for index, engine in enumerate(self._engines):
            if engine.saw_reversal and index not in self._reversed:
                self._reversed.add(index)
                _log.warning(
                    "reversed phase rotation (A, C, B)%s: measured as if B and C were swapped; check their order",
                    f" in set {index + 1} of the channels" if len(self._engines) > 1 else "",
                )
