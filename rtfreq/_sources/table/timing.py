"""Which column of a table holds its times, and what they mean."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import InputError, OptionError
from rtfreq._sources.channels import find_column
from rtfreq._sources.dates import DATE, DAY_NS, MOMENT, day_ns, hours_ns, moment_ns
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import NEGLIGIBLE, StatedRate, warn_of_rounding
from rtfreq._sources.sampling import ReadRows, Sampling
from rtfreq._sources.stamps import fit_stamps, resolution

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "s": r"s|secs?|seconds?|sek(unden?)?|с|сек|秒",
    "ms": r"ms|msecs?|millis(ec(ond)?s?)?|мс|毫秒",
    "us": r"(u|µ|μ|âµ|в[µμ]|ц|¦ì)s(ecs?)?|micros(ec(ond)?s?)?|мкс|微秒",
    "ns": r"ns|nsecs?|nanos(ec(ond)?s?)?|нс",
    "min": r"min|minutes?",
    "h": r"h|hours?",
    "d": r"d|days?",
}
_TIME_NAME = re.compile(
    r"^[tx]$|^t[_ ]|^x.axis|time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|epoch|elapsed", re.I
)
_COUNT_NAME = re.compile(
    r"|#|[nik]|n[or]\.?|idx|index|row|seq\w*|(sample|point|scan|record)s?\W?(#|n[or]\.?|number|index)?", re.I
)
_REMEDY = ", or give --time-column none and --rate"
_SETTING = "a rounded step or rate"
_SLOWEST_GUESS = 20.0  # samples/s
_UNIX_SECONDS = (9e8, 4e9)
_SPREADSHEET_DAYS = (32874, 73050)  # 1990 to 2100
_log = logging.getLogger("rtfreq")


@dataclass(frozen=True)
class Candidate:
    """A numeric column."""

    name: str
    unit: str
    values: NDArray[np.float64]  # the first ones

    @property
    def time_unit(self) -> str | None:
        for text in filter(None, (self.unit, *re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", self.name)[::-1])):
            for unit, spellings in _SPELLINGS.items():
                if re.fullmatch(spellings, text, re.IGNORECASE):
                    return unit
        return None

    @property
    def _steps(self) -> NDArray[np.float64]:
        return np.diff(self.values[abs(self.values) < 1e100])

    @property
    def rises(self) -> bool:
        """Steadily, as times do, and not as the start of a slow wave does."""
        steps = self._steps
        rising = steps[steps > 0]
        if len(rising) < min(max(len(steps), 1), 2) or np.count_nonzero(steps < 0) > 0.01 * len(rising):
            return False
        # Rounded times repeat, and a simulator's steps range more widely than a wave's do from one to the next.
        even = np.mean(abs(rising / np.median(rising) - 1) < 0.6) > 0.9
        return bool(even or np.mean(steps == 0) > 0.1 or (steps.min() >= 0 and rising.max() > 1e3 * rising.min()))

    def scale_for(self, rate: float) -> float | None:
        """The seconds in a unit of these values under which they step at about this rate, if there is one."""
        step = _usual_step(self.values[abs(self.values) < 1e100])
        return next((scale for scale in (*SECONDS.values(), 1 / rate) if abs(step * scale * rate - 1) < 0.2), None)

    @property
    def counts(self) -> bool:
        named = _COUNT_NAME.fullmatch(self.name) or self.unit.lower() == "sequence"
        return bool(named and self.time_unit is None and self.rises and np.median(self._steps) == 1)

    @property
    def is_named_time(self) -> bool:
        if self.counts:
            return False
        if re.match(r"time(stamp)?\b", self.name, re.IGNORECASE):
            return True
        steps = self._steps
        ordered = len(steps) and steps.any() and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.02
        return bool((_TIME_NAME.search(self.name) or self.time_unit) and ordered)


def find_time_column(
    columns: Sequence[Candidate], has_dates: bool, options: InputOptions, stated: StatedRate | None = None
) -> int | None:
    """A named column of times; unless there are dates, failing that a rising first column or a count of rows."""
    if len(columns) < 2:
        return None
    named = [at for at, column in enumerate(columns) if column.is_named_time]
    if has_dates or named:
        return next((at for at in named if not has_dates or columns[at].rises), None)
    at = int(columns[0].counts and len(columns) > 2)
    column, rate = columns[at], options.rate or (stated.rate if stated else None)
    # A signal can rise too. A unit, a rate that it does not fit, or a name after a count of rows tells against time.
    fits = column.scale_for(rate) is not None and not column.unit if rate else not (column.unit or (at and column.name))
    if column.rises and not column.counts:
        if fits or options.time_unit:
            return at
        if rate and not column.unit:
            _log.warning("column %d rises, but not as times at %.10g samples/s do: taking it for a signal", at, rate)
    return 0 if columns[0].counts else None


def given_time_column(labels: Sequence[Sequence[str]], name: str, options: InputOptions) -> int | None:
    """The position that --time-column names, trying each spelling of the labels."""
    word = options.time_column
    if word is None or word.lower() == "none":
        return None
    spelling = next((names for names in labels if word.casefold() in map(str.casefold, names)), labels[0])
    return find_column(word, spelling, "column", name)


def rate_without_times(
    name: str,
    options: InputOptions,
    stated: StatedRate | None = None,
    setting: str = _SETTING,
    *,
    dated: bool = False,
) -> float:
    """The rate that is given, or else the one that the file states."""
    honoured = ("time_column", "decimal", "encoding", *(["utc_offset"] if dated else []))
    options.refuse_all_but(honoured, f"{name}, which has no times")
    if options.rate:
        if stated and abs(options.rate / stated.rate - 1) > 1e-3 and not (stated.error and stated.allows(options.rate)):
            _log.warning("%s states %.10g samples/s: using --rate instead", name, stated.rate)
        return options.rate
    if stated is None:
        raise OptionError(f"{name} has no column of times: give --rate, or name one with --time-column")
    warn_of_rounding(name, setting, stated.rate, stated.error)
    return stated.rate


def numeric_sampling(
    stamps: NDArray[np.float64],
    column: Candidate,
    read: ReadRows,
    name: str,
    options: InputOptions,
    locate: Callable[[int], str],
    stated: StatedRate | None = None,
) -> tuple[Sampling, int | None]:
    """The sampling that numeric times show, and the first one's date if they count from 1970."""
    rate = options.rate
    if column.counts and options.time_unit is None:
        rate = rate_without_times(name, options, stated)
        scale = 1 / rate
    else:
        options.refuse_all_but(("time_column", "time_unit", "decimal", "encoding"), f"{name}, whose times are numbers")
        scale = _scale(stamps, column, name, options, stated.rate if stated else None)
        if rate or not (stated and column.scale_for(stated.rate)):
            stated = None
        elif stated.error <= NEGLIGIBLE:
            rate = stated.rate
        elif scale == 1 / stated.rate:  # the column counts rows
            warn_of_rounding(name, _SETTING, stated.rate, stated.error)
    if not (options.time_column or column.is_named_time or column.counts):
        which = f"the rising column {column.name!r}" if column.name else "the first rising column"
        _log.warning("taking %s of %s for time: if it is a signal, give --time-column none and --rate", which, name)
    first, quantum = float(stamps[0]), resolution(stamps) * scale
    stamps -= first
    stamps *= scale
    sampling = fit_stamps(stamps, quantum, read, name, locate=locate, rate=rate, remedy=_REMEDY)
    if stated and not column.counts and sampling.times is None and not stated.allows(sampling.rate, NEGLIGIBLE):
        message = "%s states %.10g samples/s, but its times give %.10g: using those; --time-column none ignores them"
        _log.warning(message, name, stated.rate, sampling.rate)
    dated = unix_scale(first) == scale and not column.counts
    return sampling, round(first * scale * 1e6) * 1000 if dated else None


def unix_scale(stamp: float) -> float | None:
    """The seconds in a unit under which this stamp is a recent Unix time, if there is one."""
    return next((scale for scale in (1, 1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < stamp * scale < _UNIX_SECONDS[1]), None)


def _usual_step(stamps: NDArray[np.float64]) -> float:
    steps = np.diff(stamps[:4096])
    usual = steps[steps <= np.quantile(steps, 0.99, method="lower")] if len(steps) else steps
    return float(usual.mean() or steps.mean()) if len(usual) else 0.0


def _scale(
    stamps: NDArray[np.float64], column: Candidate, name: str, options: InputOptions, stated_rate: float | None
) -> float:
    """Seconds in a unit of the stamps."""
    if unit := options.time_unit or column.time_unit:
        return SECONDS[unit]
    step = _usual_step(stamps)
    if step <= 0 and not column.unit:
        return 1.0  # the fit says what is wrong
    if (rate := options.rate or stated_rate) and (scale := column.scale_for(rate)):
        return scale
    scale = unix_scale(stamps[0]) or 1.0
    as_days = _SPREADSHEET_DAYS[0] < stamps[0] < _SPREADSHEET_DAYS[1] and step < 1e-6
    if column.unit or as_days or step * scale > 1 / _SLOWEST_GUESS:
        unit = f"the unit {column.unit!r}" if column.unit else "no stated unit"
        raise OptionError(
            f"the times in {name} step by {step:.6g} in {unit}: give --time-unit s, ms, us, ns, min, h or d, or --rate"
        )
    if scale == 1:
        _log.info("taking the times in %s as seconds: if they are not, give --time-unit", name)
    return scale


class Moments:
    """Reads dates and times of day as seconds from the first one."""

    def __init__(self, sample: Sequence[str], name: str, options: InputOptions) -> None:
        first = next((match for text in sample if (match := MOMENT.fullmatch(text))), None)
        if first is None:
            raise InputError(f"{name} has dates without times of day: add them{_REMEDY}")
        self._dated = bool(first["date"])
        allowed = ("date_order", *(() if first["zone"] else ("utc_offset",))) if self._dated else ()
        options.refuse_all_but(("time_column", "decimal", "encoding", *allowed), f"times such as {first[0]!r}")
        self._order = options.date_order or _date_order(sample, name)
        self._origin = next((ns for text in sample if (ns := moment_ns(text, self._order)) is not None), None)
        if self._origin is None:
            raise InputError(f"{name} has the impossible date {first[0]!r}: correct it, or give another --date-order")
        self.period = DAY_NS / 1e9 if first["hour"] else 3600.0
        self.start_ns = self._origin - hours_ns(options.utc_offset) if self._dated else None

    def seconds(self, text: str) -> float | None:
        found = moment_ns(text, self._order)
        return None if found is None else (found - (self._origin or 0)) / 1e9

    def sampling(
        self, times: NDArray[np.float64], read: ReadRows, name: str, options: InputOptions, locate: Callable[[int], str]
    ) -> Sampling:
        if not self._dated:
            times[1:] += self.period * np.cumsum(np.diff(times) < -0.9 * self.period)
        if self.start_ns is not None:
            self.start_ns += round(times[0] * 1e9)
        times -= times[0]
        quantum = min(resolution(times), 1.0)
        return fit_stamps(times, quantum, read, name, locate=locate, rate=options.rate, remedy=_REMEDY)


def _date_order(sample: Sequence[str], name: str) -> str:
    dates = list(dict.fromkeys(match[0] for text in sample if (match := DATE.match(text))))
    readings = {order: [day_ns(date, order) for date in dates] for order in ("dmy", "mdy")}
    possible = [order for order, days in readings.items() if None not in days]
    if len(possible) < 2 or readings["dmy"] == readings["mdy"] or "." in dates[0]:
        return (*possible, "dmy")[0]
    raise OptionError(f"in {name}, {dates[0]!r} may have the day or the month first: give --date-order dmy or mdy")
