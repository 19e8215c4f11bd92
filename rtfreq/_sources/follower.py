"""Following whichever channel has the signal, sample by sample and without looking ahead."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import OptionError
from rtfreq._jit.decorators import entry_for, exact, inlined_exact
from rtfreq._jit.state import State
from rtfreq._sources.base import Item

_MEMORY_SECONDS = 0.04
_LEAST_MEMORY = 32  # samples
_STEADY_SECONDS = 2.0
# Two phases of equal strength differ by up to 13 times in energy over part of their first cycle.
_ADVANTAGE = 20.0
_HISS_WEIGHT = 0.02
_FLOOR = 1e-30  # keeps the averages of silence from becoming denormal, which is slow
_SPARE_SAMPLES = 2**14  # allocated at a time, since a slice costs far less than a new array
_STRETCH = 256  # samples scored at a time, to stay in the cache


class Follower(State):
    """Gives one channel unchanged, and moves only to another with far more correlated power: hiss has next to none.

    A level that has been steady is remembered, so that a line that dies is not exchanged for its neighbour.
    """

    weight: float
    steady_samples: float
    averages: NDArray[np.float64]
    scratch: NDArray[np.float64]
    chosen: int
    reference: float
    steady_for: float
    held: float

    def __init__(self, rate: float, channels: int) -> None:
        self.weight = 1 / max(_MEMORY_SECONDS * rate, _LEAST_MEMORY)
        self.steady_samples = _STEADY_SECONDS * rate
        self.averages = np.zeros((channels, 6))
        self.scratch = np.empty((2 * channels + 1, _STRETCH))
        self.chosen = -1
        self.entry(np.dtype(np.float32))  # compile before a sound card starts

    def follow(self, items: Iterable[Item]) -> Iterator[Item]:
        dtype, announced, used, size = None, 0, 0, 0
        for item in items:
            if not isinstance(item, np.ndarray):
                yield item
                continue
            if item.dtype is not dtype:
                dtype, follow, size = item.dtype, self.entry(item.dtype), -1
            if used + (count := len(item)) > size:
                used, size = 0, max(_SPARE_SAMPLES, count)
                spare = np.empty((size, 1), dtype)
            signal = spare[used : (used := used + count)]
            if (followed := follow(self, item, signal)) != announced and followed >= 0:
                announced = followed
                logging.getLogger("rtfreq").info("following channel %d: choose another with --channel", followed)
            yield signal

    def entry(self, dtype: np.dtype[Any]) -> Callable[["Follower", NDArray[Any], NDArray[Any]], int]:
        """The machine code for blocks of this dtype, with any strides."""
        if dtype.kind == "c":
            raise OptionError("auto cannot choose among complex channels: name one with --channel")
        return entry_for(_follow, self, np.empty((2, 4), dtype)[:, :2], np.empty((0, 1), dtype))


@exact
def _follow(state: Follower, block: NDArray[Any], signal: NDArray[Any]) -> int:
    """Returns the chosen channel once it has been steady, and else -1."""
    chosen, reference, steady_for, held = state.chosen, state.reference, state.steady_for, state.held
    averages, weight, steady, scratch = state.averages, state.weight, state.steady_samples, state.scratch
    tops, scores, powers = scratch[0], scratch[1:], scratch[1 + block.shape[1] :]
    for start in range(0, len(block), _STRETCH):
        part = block[start : start + _STRETCH]
        for n in range(len(part)):
            tops[n] = 0.0
        for channel in range(block.shape[1]):
            _score(part, channel, averages[channel], weight, scores[channel], powers[channel], tops)
        for n in range(len(part)):
            score, jumps = scores[max(chosen, 0), n], False
            if chosen < 0 or tops[n] > _ADVANTAGE * max(score, held):
                # Leaving a tone breaks its phase. One unknown sample keeps every window from spanning the break.
                jumps = chosen >= 0 and score > 0.5 * powers[chosen, n]
                chosen, held, steady_for = 0, 0.0, 0.0
                while scores[chosen, n] < tops[n]:
                    chosen += 1
            elif 0.5 * reference < score < 2 * reference:
                steady_for += 1
                if steady_for >= steady:
                    held = max(held, reference)
            else:
                reference, steady_for = score, 0.0
            signal[start + n, 0] = np.nan if jumps else part[n, chosen]
    state.chosen, state.reference, state.steady_for, state.held = chosen, reference, steady_for, held
    return chosen if held > 1e3 * _FLOOR else -1


@inlined_exact
def _score(
    part: NDArray[Any],
    channel: int,
    averages: NDArray[Any],
    weight: float,
    scores: NDArray[Any],
    powers: NDArray[Any],
    tops: NDArray[Any],
) -> None:
    """Running correlation at lags 1 and 2, which between them see a tone of any frequency."""
    mean, last, before_last = averages[0], averages[1], averages[2]
    power, lag_1, lag_2 = averages[3], averages[4], averages[5]
    keep = 1 - weight
    for n in range(len(part)):
        sample = float(part[n, channel]) if abs(part[n, channel]) < 1e30 else 0.0
        x = sample - mean
        mean = keep * mean + weight * (sample + _FLOOR)
        power = keep * power + weight * (x * x + _FLOOR)
        lag_1 = keep * lag_1 + weight * (x * last + _FLOOR**2)
        lag_2 = keep * lag_2 + weight * (x * before_last + _FLOOR**2)
        last, before_last = x, last
        scores[n], powers[n] = abs(lag_1) + abs(lag_2) + _HISS_WEIGHT * power, power
        tops[n] = max(tops[n], scores[n])
    averages[0], averages[1], averages[2] = mean, last, before_last
    averages[3], averages[4], averages[5] = power, lag_1, lag_2
