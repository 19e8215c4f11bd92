"""Sample rates that a file states in digits, and how far the rounding of those may put them off."""

import logging
import math
from dataclasses import dataclass
from decimal import Decimal

NEGLIGIBLE = 5e-5  # a common crystal's tolerance: the instrument's own clock is no better

_PRINTF_DECIMALS = 6  # what %f writes, and LabVIEW, however small the number
_FIXED_DECIMALS = 4  # a person would sooner change the unit than write 0.0003
_DIALLED = (*range(1, 10), 15, 75)  # the digits of a step that someone has chosen
_HALVED_RATES = (1, 100, 1000, 44100, 48000)  # converters run at these times a power of two


@dataclass(frozen=True)
class StatedRate:
    rate: float
    rounding: float = 0.0  # half a unit of the last digit, as a share of the value
    is_round: bool = True  # the digits look chosen, and not cut short

    @property
    def error(self) -> float:
        """The share by which the rate may be off."""
        return 0.0 if self.is_round else self.rounding

    def allows(self, rate: float, slack: float = 0.0) -> bool:
        """Whether this rate, give or take the share `slack`, could have been written so."""
        return min(abs(self.rate / rate - 1), abs(rate / self.rate - 1)) <= self.rounding + slack + 1e-12


def from_rate(digits: Decimal, rate: float) -> StatedRate:
    """`digits` are the rate as it is written, in any unit."""
    figures, zeros = _figures(digits)
    return StatedRate(rate, _rounding(digits), _has_small_factors(figures) or (figures < 100 and zeros > 0))


def from_step(digits: Decimal, seconds: float, *, fixed: bool) -> StatedRate:
    """`digits` are the step as it is written, in any unit; `fixed` if that is without an exponent."""
    stated = StatedRate(float(f"{1 / seconds:.14e}"), _rounding(digits))
    figures, zeros = _figures(digits)
    decimals = -int(digits.as_tuple().exponent) if fixed else 0
    if zeros > 1:
        return stated
    if _has_small_factors(figures, (2, 5)):  # its rate is round too, but 0.000020 stands for 51200 as well as 50000
        rivals = (base * 2.0 ** round(math.log2(stated.rate / base)) for base in _HALVED_RATES)
        is_round = decimals != _PRINTF_DECIMALS or not any(
            stated.allows(rival) and rival != stated.rate for rival in rivals
        )
        return StatedRate(stated.rate, stated.rounding, is_round)
    if stated.rounding <= NEGLIGIBLE:
        shortened = (float(f"{stated.rate:.{places}e}") for places in range(5))
        rate = next((rate for rate in shortened if stated.allows(rate) and is_usual(rate)), stated.rate)
        return StatedRate(rate, stated.rounding, False)
    return StatedRate(stated.rate, stated.rounding, figures in _DIALLED and decimals < _FIXED_DECIMALS)


def is_usual(rate: float) -> bool:
    """Whether an instrument would be set to this rate, or to its step."""
    figures, step = (_figures(Decimal(f"{value:.11e}"))[0] for value in (rate, 1 / rate))
    return (figures < 10**6 and _has_small_factors(figures)) or (step < 100 and _has_small_factors(step))


def warn_of_rounding(name: str, what: str, rate: float, error: float, remedy: str = "give --rate") -> None:
    if error > NEGLIGIBLE:
        message = "%s has %s, so its rate of %.6g samples/s may be %.2g %% off: %s if you know it"
        logging.getLogger("rtfreq").warning(message, name, what, rate, 100 * error, remedy)


def _figures(digits: Decimal) -> tuple[int, int]:
    """The significant figures without the zeros at their end, and the number of those."""
    written = "".join(map(str, digits.as_tuple().digits))[:30]
    return int(written.rstrip("0") or 0), len(written) - len(written.rstrip("0"))


def _rounding(digits: Decimal) -> float:
    figures, zeros = _figures(digits)
    return float(0.5 / (figures * 10**zeros))


def _has_small_factors(number: int, primes: tuple[int, ...] = (2, 3, 5, 7)) -> bool:
    """Rates are made by multiplying and dividing by small numbers, as 44100 and 5760 are."""
    return pow(math.prod(primes), number.bit_length(), number) == 0
