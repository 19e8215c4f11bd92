"""Choosing a recorder's channels from a look at the whole record."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._sources.base import SourceInfo

_VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "volt": 1.0, "volts": 1.0, "в": 1.0, "кв": 1e3, "b": 1.0, "kb": 1e3}
_AMPERES = {"a", "ka", "ma", "amp", "amps", "а", "ка"}
_VOLTAGE_NAME = re.compile(r"(?<![a-z])([uv]([abcrstn]{1,2}|l?\d+[ne]?|(?![a-z]))|volt)", re.IGNORECASE)
_RESIDUAL_NAME = re.compile(r"(?<![a-z])3?[uv]_?([0on]|e|en|ne)\b", re.IGNORECASE)
_LEAST_SHARE = 0.1  # of the strongest voltage
_LEAST_COHERENCE = 0.3
_LEAST_BALANCE = 0.8


@dataclass(frozen=True)
class SurveyedInfo(SourceInfo):
    """Of a source that knows beforehand which channels `auto` should give."""

    best: int = 0
    best_phases: tuple[int, ...] = ()
    auto_by_default: bool = False  # most of a fault record's channels are of no interest


def is_voltage(name: str, unit: str) -> bool:
    return unit.lower() in _VOLTS or (unit.lower() not in _AMPERES and bool(_VOLTAGE_NAME.search(name)))


def survey(info: SourceInfo, blocks: Iterable[NDArray[Any]], *, auto_by_default: bool = False) -> SurveyedInfo:
    """Find the first live voltage and the first live three-phase set; failing that, other live channels."""
    count = len(info.channels)
    units = info.units or ("",) * count
    with np.errstate(all="ignore"):
        level, alive, covariance = _measure(blocks, count)
    voltage = np.array([is_voltage(*pair) for pair in zip(info.channels, units, strict=True)])
    level = level * [_VOLTS.get(unit.lower(), 1.0) for unit in units]
    # Primary and secondary values can stand side by side, so levels are compared within a unit only.
    peers = [voltage & alive & (np.array(units) == unit) for unit in units]
    strong = np.array([level[at] >= _LEAST_SHARE * level[peers[at]].max(initial=0) for at in range(count)])
    residual = np.array([bool(_RESIDUAL_NAME.search(name)) for name in info.channels])
    tiers = [voltage & alive & strong & ~residual, voltage & alive, voltage if auto_by_default else alive, alive]
    ranked = [np.flatnonzero(tier) for tier in (*tiers, np.ones(count, bool))]
    best = next(int(tier[0]) for tier in ranked if len(tier))
    triples = (tuple(map(int, tier[at : at + 3])) for tier in ranked for at in range(len(tier) - 2))
    first_voltages = tuple(map(int, np.flatnonzero(voltage & ~residual)[:3]))
    balanced = (
        t
        for t in triples
        if ((voltage & ~residual)[list(t)].all() or not voltage.any()) and _is_balanced(covariance, t)
    )
    plain = first_voltages if voltage.any() else tuple(range(count))[:3]
    phases = next(balanced, plain if len(plain) == 3 else ())
    return SurveyedInfo(**vars(info), best=best, best_phases=phases, auto_by_default=auto_by_default)


def _measure(blocks: Iterable[NDArray[Any]], count: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each channel's AC level, whether it oscillates (not noise, a constant or a drift), and their covariance."""
    covariance, lagged, crossings, frames = np.zeros((count, count)), np.zeros((2, count)), np.zeros(count), 1
    for block in blocks:
        known = np.isfinite(block)
        centred = np.where(known, block - np.where(known, block, 0).sum(0) / np.maximum(known.sum(0), 1), 0)
        covariance += centred.T @ centred
        lagged += [(centred[lag:] * centred[:-lag]).sum(0) for lag in (1, 2)]
        for at, column in enumerate(centred.T):
            signs = column[abs(column) > 0.5 * np.sqrt((column**2).sum() / max(len(column), 1))] > 0
            crossings[at] += np.count_nonzero(signs[1:] != signs[:-1])
        frames += len(block)
    power = covariance.diagonal()
    alive = (abs(lagged).max(0) > _LEAST_COHERENCE * power) & (crossings >= 2)
    return np.sqrt(power / frames), alive, covariance


def _is_balanced(covariance: NDArray[Any], triple: tuple[int, ...]) -> bool:
    """Three phases cancel in their sum, and no two of them move together."""
    part = covariance[np.ix_(triple, triple)]
    return bool(np.isfinite(part).all() and part.sum() < (1 - _LEAST_BALANCE) * part.trace() and (part < 0).sum() == 6)
