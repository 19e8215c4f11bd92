"""The monitors' notices as events, and their totals as readings and a summary."""

import collections
import math
from typing import Any

import numpy as np

from rtfreq._core.reports import Event
from rtfreq._core.timeline import Timeline
from rtfreq._methods.grid.alarms import Kind
from rtfreq._methods.grid.monitor import Monitor
from rtfreq._methods.grid.schedule import SPAN

_VOLTAGE_KINDS = (Kind.DIP, Kind.SWELL, Kind.INTERRUPTION)
_UNITS = {Kind.ROCOF: "Hz/s", Kind.LOSS_OF_SIGNAL: "", Kind.CANNOT_JUDGE: ""} | dict.fromkeys(_VOLTAGE_KINDS, "%")


class Journal:
    """One channel's events so far. Its monitor is passed in, since finding 60 Hz replaces it."""

    def __init__(self, channel: int, timeline: Timeline | None) -> None:
        self._channel, self._timeline = channel, timeline
        self._counts: collections.Counter[Kind] = collections.Counter()
        self._began: dict[Kind, np.datetime64 | None] = {}  # the timeline may forget before an alarm ends
        self._lowest_ten, self._highest_ten, self._last_ten = math.inf, -math.inf, (math.nan, math.nan)

    def enter(self, kind: Kind, start: float, end: float, value: float) -> Event:
        name, unit = kind.name.lower(), _UNITS.get(kind, "Hz")
        if kind in self._began:
            return Event(name, start, end, self._channel, value, unit, utc=self._began.pop(kind))
        line = self._timeline
        utc = line.utc(np.array([start * line.rate]))[0] if line is not None and line.has_utc else None
        self._counts[kind] += 1
        if kind is not Kind.TEN_SECOND_FREQUENCY:
            self._began[kind] = utc
            return Event(name, start, None, self._channel, value, unit, utc=utc)
        self._lowest_ten, self._highest_ten = min(self._lowest_ten, value), max(self._highest_ten, value)
        self._last_ten = (end, value)
        if utc is not None:  # exactly on the second, like the row's
            utc = (utc + np.timedelta64(500, "ms")).astype("datetime64[s]").astype(utc.dtype)
        return Event(name, start, end, self._channel, value, unit, alarm=False, utc=utc)

    def readings(self, monitor: Monitor) -> dict[str, float]:
        cycles, (end, ten) = monitor.cycles, self._last_ten
        rate = cycles.report_rate
        readings = {"time_error": cycles.time_error} if cycles.counted else {}
        if 1 <= rate <= cycles.unbroken:
            readings["one_second_frequency"] = float(cycles.mean_frequency(rate)[0])
        if cycles.time - end < 10 - 0.5 / rate:
            readings["ten_second_frequency"] = ten
        return readings

    def summary(self, monitor: Monitor) -> list[str]:
        cycles, tens = monitor.cycles, self._counts[Kind.TEN_SECOND_FREQUENCY]
        lines = [f"{cycles.reports} report{'s' * (cycles.reports > 1)}, {monitor.confident} of them confident"]
        if monitor.confident:
            doubtful = cycles.reports - monitor.confident
            lines.append(
                f"frequency: mean {cycles.nominal + monitor.offsets / monitor.confident:.4f} Hz, "
                f"from {monitor.lowest:.4f} to {monitor.highest:.4f} (nominal {cycles.nominal:g})"
                + f"; leaves out the {doubtful} not confident"
                * (doubtful > 0)
            )
        if monitor.steepest_report >= 0:
            lines.append(_rocof_line(monitor))
        if tens:
            seconds = cycles.counted + cycles.uncounted
            lines.append(
                f"ten-second frequency: from {self._lowest_ten:.4f} to {self._highest_ten:.4f} Hz "
                f"in {tens} span{'s' * (tens > 1)}, covering {tens * SPAN} s of {seconds:.0f} s"
            )
        if cycles.counted:
            missing = f"; cycles were not counted for {cycles.uncounted:.2f} s more" if cycles.uncounted else ""
            lines.append(f"time error: {cycles.time_error:+.4f} s in {cycles.counted:.2f} s{missing}")
        if voltage := self._listed(_VOLTAGE_KINDS):
            lines.append(f"voltage events: {voltage}")
        return [*lines, f"alarms: {self._listed(tuple(Kind)[: Kind.DIP]) or 'none'}"]

    def _listed(self, kinds: tuple[Kind, ...]) -> str:
        return ", ".join(f"{self._counts[kind]} {kind.name.lower()}" for kind in kinds if self._counts[kind])


def _rocof_line(monitor: Monitor) -> str:
    single, rate = f"ROCOF: up to ±{monitor.steepest_report:.3f} Hz/s in single reports", monitor.cycles.report_rate
    if monitor.steepest_mean < 0:
        return f"{single}; no mean of it is precise"
    span = f"{monitor.rocof_span / rate:g}" if monitor.rocof_span else f"up to {monitor.longest_span / rate:g}"
    return (
        f"{single}, and ±{monitor.steepest_mean:.3f} Hz/s in the alarm's means over {span} s, where those are precise"
    )


def take_events(monitors: list[Monitor], journals: list[Journal]) -> list[Event]:
    """Empty the monitors' notices, in the order in which the samples gave them."""
    notices: list[Any] = []
    for monitor, journal in zip(monitors, journals, strict=True):
        if count := monitor.notices.count:
            notices += [(journal, *entry) for entry in monitor.notices.entries[:count].tolist()]
            monitor.notices.count = 0
    notices.sort(key=lambda notice: (notice[1], notice[0]._channel, notice[2]))
    return [journal.enter(Kind(int(kind)), *rest) for journal, _, kind, *rest in notices]
