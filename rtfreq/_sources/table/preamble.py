"""The sample rate or interval that the lines above a table state."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from rtfreq._core.errors import OptionError
from rtfreq._core.limits import MAX_RATE
from rtfreq._core.units import parse_quantity
from rtfreq._sources.rounding import StatedRate, from_rate, from_step
from rtfreq._sources.table import cells

_SAMPLE = r"(?:sampl(?:e|ing)|scan|acquisition|data)[ _-]?"
_OWN_CELL = r"(?:^|(?<=[,;|#%\t]))\W*"  # "Heart rate" and "Trigger interval" are something else
# An interval comes first: an oscilloscope's rate may be that of its converter, and not of what it saved.
_KEYS = {
    "s": rf"{_SAMPLE}(?:interval|period)|time[ _]?(?:step|increment)|delta[ _]?[tx]|[xt][ _]?incr?(?:ement)?"
    rf"|hresolution|abtastintervall|采样间隔|{_OWN_CELL}(?:dt|Δt|(?:time )?interval|increment)",
    "Hz": rf"{_SAMPLE}(?:rate|freq(?:uency)?)|samples per second|abtast(?:rate|frequenz)|采样率|采样频率"
    rf"|fréquence d.échantillonnage|частота дискретизации|{_OWN_CELL}(?:fs|rate)",
}
_SETTING = (
    r"(?<![^\W\d_])(?:{})(?:[ _]*(?:[(\[]|in |_)(?P<before>[^\s\d:=,;\])\"]+)[)\]]?)?(?P<between>[\s:=,;|\"']+)"
    r"(?P<number>\+?\.?\d(?:[\d.,'’]|[ \xa0\u202f](?=\d{{3}}\b))*(?:e[-+]?\d+)?)"
    r"(?:[ \xa0\"]*(?P<after>[^\W\d_][\w/]*)|[\s,;\"]+(?P<beside>[^\W\d_][\w/]*))?"
)


def stated_rate(lines: Sequence[str], delimiter: str, mark: str) -> StatedRate | None:
    """From a line such as "Sample Rate: 44.1 kHz" or "Sample Interval,4e-10". A later one may refine the first."""
    found = [rate for rate in _settings(lines, delimiter, mark) if 1e-9 < rate.rate <= MAX_RATE]
    if not (found and found[0].error):
        return next(iter(found), None)
    agreeing = (rate for rate in found if found[0].allows(rate.rate, rate.error))
    return min(agreeing, key=lambda rate: (rate.error, rate.rounding))


def stated_step(cell: str, marks: str, scale: float = 1.0) -> StatedRate | None:
    """From a cell that holds a step, in units of `scale` seconds."""
    digits = cells.digits(cell, marks)
    if digits is None or not 1e-13 < float(digits) * scale < 1e9:
        return None
    return from_step(digits, float(digits) * scale, fixed="e" not in cell.lower())


def _settings(lines: Sequence[str], delimiter: str, mark: str) -> Iterator[StatedRate]:
    for unit, keys in _KEYS.items():
        setting = re.compile(_SETTING.format(keys), re.IGNORECASE)
        for match in filter(None, (setting.search(line[:1000].replace("：", ":")) for line in lines)):
            text = match["number"].rstrip(",.")
            if delimiter == "," and match["between"].strip(' "').endswith(",") and not match["between"].endswith('"'):
                text = text.partition(",")[0]
            digits, scale = cells.digits(text, mark + ".,"), _scale(match, unit)
            if digits and scale and unit == "Hz":
                yield from_rate(digits, float(digits * Decimal(repr(scale))))
            elif scale and unit == "s" and (rate := stated_step(text, mark + ".,", scale)):
                yield rate


def _scale(match: re.Match[str], unit: str) -> float | None:
    """What one of the setting's own unit is in `unit`."""
    written = match["before"] or match["after"]
    with contextlib.suppress(OptionError):
        # The next cell may be another setting, but a unit that is not understood must not be passed over.
        return parse_quantity(f"1 {written or match['beside'] or unit}", unit) or (None if written else 1.0)
    return None
