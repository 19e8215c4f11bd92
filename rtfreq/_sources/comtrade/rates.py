"""Holding the rates that a configuration states to the record's time stamps."""

import numpy as np
from numpy.typing import NDArray

from rtfreq._sources.comtrade.config import Config
from rtfreq._sources.rounding import NEGLIGIBLE, StatedRate, warn_of_rounding
from rtfreq._sources.sampling import ReadRows
from rtfreq._sources.stamps import even_rate, resolution

Rates = tuple[tuple[float, int], ...]  # each with its last sample's number

REMEDY = "correct the configuration"
_MOST_CELLS = 2**20  # that are read to judge one rate


def refined_rates(rows: ReadRows, count: int, config: Config, name: str) -> Rates:
    """The rates, with the digits that the stamps add to them."""
    found: dict[StatedRate, float] = {}
    first = 0
    for stated, last in config.rates:
        stop = min(last or count, count, first + _MOST_CELLS // (len(config.channels) + 2))
        if stated not in found and stop > first:
            ticks = rows(first, stop)[:, 1] if stated.rounding > NEGLIGIBLE else np.zeros(0)
            best = _refined(stated, ticks, config.tick)
            warn_of_rounding(name, "a rounded sample rate", best.rate, best.error, REMEDY)
            found[stated] = best.rate
        first = last
    return tuple((found.get(stated, stated.rate), last) for stated, last in config.rates)


def _refined(stated: StatedRate, ticks: NDArray[np.float64], tick: float) -> StatedRate:
    if len(ticks) < 3 or not np.all(abs(ticks) < 1e18):
        return stated
    timed = even_rate((ticks - ticks[0]) * tick, min(resolution(ticks), 1) * tick)
    # Some recorders cut digits off, and do not round them.
    if not (timed and timed.rounding < stated.rounding and stated.allows(timed.rate, stated.rounding + timed.rounding)):
        return stated
    # Equal steps may be one rounded step added up, as 833 µs are for 1200 samples/s.
    added_up = np.ptp(np.diff(ticks)) == 0
    return stated if stated.is_round and (added_up or timed.allows(stated.rate, NEGLIGIBLE)) else timed
