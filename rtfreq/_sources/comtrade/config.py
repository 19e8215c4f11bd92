"""The configuration of a record, in the 1991, 1999 and 2013 revisions."""

import logging
import math
import re
from dataclasses import dataclass
from decimal import Decimal

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.limits import MAX_CHANNELS, MAX_RATE
from rtfreq._sources.dates import hours_ns, moment_ns
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import StatedRate, from_rate, from_step

MAX_CONFIG_BYTES = 2**24
_MOST_STATUS_CHANNELS = 2**16
_MOST_RATES = 2**16
_KINDS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    gain: float
    offset: float


@dataclass(frozen=True)
class Config:
    channels: tuple[Channel, ...]
    status_channels: int
    is_1991: bool
    nominal: float | None
    rates: tuple[tuple[StatedRate, int], ...]  # each with its last sample's number; empty if the time stamps rule
    samples: int
    start_ns: int | None
    kind: str
    tick: float  # seconds in a unit of the time stamps
    tick_error: float  # the share by which rounding may have put that off


class _Lines:
    def __init__(self, text: str, name: str) -> None:
        self._name, self._number, self._line = name, 0, ""
        self._lines = enumerate(re.split(r"\r*\n|\r", text.replace("\x1a", "").rstrip("\0")), 1)

    def optional(self) -> list[str]:
        """The fields of the next line that is not blank; a single empty one at the end."""
        self._number, self._line = next((pair for pair in self._lines if pair[1].strip(", \t")), (0, ""))
        return [field.strip().strip('"').strip() for field in self._line.split(",")]

    def fields(self, what: str, least: int = 1) -> list[str]:
        fields = self.optional()
        if not self._line:
            raise InputError(f"{self._name} is cut off before {what}: it is not a whole COMTRADE configuration")
        if len(fields) < least:
            raise self.wrong(what)
        return fields

    def first(self) -> list[str]:
        """The first line may hold nothing but commas."""
        return next((line for _, line in self._lines if line.strip()), "").split(",")

    def number(self, text: str, what: str, low: float = -1e100, high: float = 1e100, blank: float = math.nan) -> float:
        try:
            value = float(text) if text else blank
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise self.wrong(what if high == 1e100 else f"{what} from {low:g} to {high:g}")
        return value

    def wrong(self, what: str) -> InputError:
        return InputError(f"{self._name}, line {self._number}: expected {what}, not {self._line[:80]!r}: correct it")


def parse_config(text: str, name: str, options: InputOptions) -> Config:
    lines = _Lines(text, name)
    revision = [field.strip(' "') for field in lines.first()[2:] if field.strip()]
    counts = lines.fields("the numbers of channels", 3)
    analog = int(lines.number(counts[1].rstrip("Aa"), "a number of analog channels", 1, MAX_CHANNELS))
    status = int(lines.number(counts[2].rstrip("Dd"), "a number of status channels", 0, _MOST_STATUS_CHANNELS))
    channels = tuple(_channel(lines, number) for number in range(analog))
    for _ in range(status):
        lines.fields("a status channel", 2)
    fields = lines.fields("the line frequency")
    following = lines.fields("the number of sample rates")
    if any(fields[1:]):
        raise lines.wrong("as many channels as the second line states")
    if any(following[1:]):  # the line frequency is blank
        nominal, count, rate_lines = 0.0, fields[0], [following]
    else:
        nominal, count, rate_lines = lines.number(fields[0], "a line frequency"), following[0], []
    rates = _rates(lines, int(lines.number(count, "a number of sample rates", 0, _MOST_RATES)), rate_lines)
    start = lines.fields("the start time")
    lines.fields("the trigger time")
    kind = lines.fields("the kind of data file")[0].upper()
    if kind not in _KINDS:
        raise lines.wrong(" or ".join(_KINDS))
    written = lines.optional()[0]
    multiplier = lines.number(written, "a time multiplier", 0, blank=0)
    is_1991 = not revision or revision[-1] == "1991"
    in_nanoseconds = len(",".join(start[1:2]).partition(".")[2]) > 6
    tick = (multiplier or 1) * (1e-9 if in_nanoseconds else 1e-6)
    return Config(
        channels=channels,
        status_channels=status,
        is_1991=is_1991,
        nominal=nominal if nominal > 0 else None,
        rates=rates if all(stated.rate for stated, _ in rates) else (),
        samples=rates[-1][1],
        start_ns=_start(start, lines.optional()[0], "mdy" if is_1991 else "dmy", name, options),
        kind=kind,
        tick=tick,
        tick_error=from_step(Decimal(written), tick, fixed=False).error if multiplier > 1e-30 else 0.0,
    )


def _channel(lines: _Lines, number: int) -> Channel:
    fields = lines.fields("an analog channel", 7)
    # Decimal commas, or a comma in a name, would shift the scaling into other fields.
    if any(fields[13:]):
        raise lines.wrong("an analog channel of at most 13 fields")
    gain, offset = lines.number(fields[5], "a channel's gain", blank=1), lines.number(fields[6], "an offset", blank=0)
    name = "".join(filter(str.isprintable, fields[1]))
    return Channel(name or str(number), "".join(filter(str.isprintable, fields[4])), gain, offset)


def _rates(lines: _Lines, count: int, read_already: list[list[str]]) -> tuple[tuple[StatedRate, int], ...]:
    rates: list[tuple[StatedRate, int]] = []
    for _ in range(max(count, 1)):
        fields = read_already.pop() if read_already else lines.fields("a sample rate and its last sample", 2)
        rate = lines.number(fields[0], "a sample rate", 0, MAX_RATE, blank=0)
        last = lines.number(fields[1], "a last sample", rates[-1][1] if rates else 0, 1e10)
        if any(fields[2:]) or 0 < rate < 1e-6:
            raise lines.wrong("a sample rate and its last sample")
        rates.append((from_rate(Decimal(fields[0]), rate) if rate else StatedRate(0.0), int(last)))
    return tuple(rates)


def _start(fields: list[str], zone: str, order: str, name: str, options: InputOptions) -> int | None:
    text = " ".join(field.replace(" ", "") for field in fields[:2])
    orders = [options.date_order] if options.date_order else [order, "dmy", "mdy"]
    local = next((found for order in orders if (found := moment_ns(text, order)) is not None), None)
    if local is None or not all(fields[:2]):
        logging.getLogger("rtfreq").warning("%s has no valid start time (%r), so rows have no utc", name, text[:40])
        return None
    if not (code := re.fullmatch(r"([-+]?)(\d{1,2})(?:h(\d\d)?)?", zone, re.IGNORECASE)):
        return local - hours_ns(options.utc_offset)
    stated = hours_ns((int(code[2]) + int(code[3] or 0) / 60) * (-1 if code[1] == "-" else 1))
    if options.utc_offset is not None and hours_ns(options.utc_offset) != stated:
        raise OptionError(f"{name} states its time zone, {zone}: leave out --utc-offset")
    return local - stated
