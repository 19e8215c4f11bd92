"""Sizes beyond real use, refused before anything is allocated for them."""

import math
import numbers

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.units import parse_quantity

MAX_RATE = 1e12
MAX_CHANNELS = 1024
MAX_HELD_SAMPLES = 2**24
MAX_BYTES = 2**31  # of a tracker, where something besides its window's samples takes the room


def checked_rate(rate: object) -> float:
    """Samples per second, from a number or from text such as "48k"."""
    if isinstance(rate, str):
        rate = parse_quantity(rate, "Hz") or rate
    if isinstance(rate, bool) or not isinstance(rate, numbers.Real) or not 0 < float(rate) <= MAX_RATE:
        given = repr(rate) if isinstance(rate, numbers.Real | str) else f"a {type(rate).__name__}"
        raise InputError(f"the sample rate must be a number above 0 and at most {MAX_RATE:g} per second, not {given}")
    return float(rate)


def check_channels(channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{channels} channels: 1 to {MAX_CHANNELS} are possible (arrays are shaped (n, channels))")


def check_held_samples(samples: float) -> None:
    """Refuse settings under which a tracker would keep this many samples, over all its channels."""
    if not math.isfinite(samples) or samples > MAX_HELD_SAMPLES:
        raise OptionError(
            f"these settings would hold {samples:.3g} samples at once and the limit is {MAX_HELD_SAMPLES}: "
            "use a shorter window, fewer channels or a narrower band"
        )


def check_bytes(needed: float, remedy: str) -> None:
    if not needed <= MAX_BYTES:
        raise OptionError(
            f"these settings would need {needed / 2**30:.3g} GiB of memory and the limit is {MAX_BYTES >> 30} GiB: "
            + remedy
        )
