"""Following whichever channel has the signal, sample by sample and without looking ahead."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit import compiled

_MEMORY_SECONDS = 0.04
_LEAST_MEMORY = 32  # samples
_STEADY_SECONDS = 2.0
# Two phases of equal strength differ by up to 13 times in energy over part of their first cycle.
_ADVANTAGE = 20.0
_HISS_WEIGHT = 0.02
_FLOOR = 1e-30  # keeps the averages of silence from becoming denormal, which is slow
_MEAN, _LAST, _BEFORE_LAST, _POWER, _LAG_1, _LAG_2, _SCORE = range(7)
_CHOSEN, _REFERENCE, _STEADY_FOR, _HELD = range(4)


class Follower:
    """Gives one channel unchanged, and moves only to another with far more correlated power: hiss has next to none.

    A level that has been steady is remembered, so that a line that dies is not exchanged for its neighbour.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self._weight = 1 / max(_MEMORY_SECONDS * rate, _LEAST_MEMORY)
        self._steady_samples = _STEADY_SECONDS * rate
        self._averages = np.zeros((channels, 7))
        self._state = np.array([-1.0, 0, 0, 0])
        self._announced = 0
        self(np.empty((0, channels), np.float32))  # compile before a sound card starts

    def __call__(self, block: NDArray[Any]) -> NDArray[Any]:
        block = np.require(block, requirements=("C", "W", "A"))
        signal = np.empty(len(block), block.dtype)
        _follow(block, self._averages, self._state, self._weight, self._steady_samples, signal)
        if self._state[_HELD] > 1e3 * _FLOOR and self._state[_CHOSEN] != self._announced:
            self._announced = int(self._state[_CHOSEN])
            logging.getLogger("rtfreq").info("following channel %d: choose another with --channel", self._announced)
        return signal[:, None]


@compiled(exact=True)
def _follow(
    block: NDArray[Any], averages: NDArray[Any], state: NDArray[Any], weight: float, steady: float, signal: NDArray[Any]
) -> None:
    chosen, reference, steady_for, held = int(state[_CHOSEN]), state[_REFERENCE], state[_STEADY_FOR], state[_HELD]
    for n in range(block.shape[0]):
        best, top = 0, 0.0
        for c in range(block.shape[1]):
            x = block[n, c] - averages[c, _MEAN]
            if not abs(x) < 1e100:
                x = 0.0
            averages[c, _MEAN] += weight * (x + _FLOOR)
            averages[c, _POWER] += weight * (x * x + _FLOOR - averages[c, _POWER])
            averages[c, _LAG_1] += weight * (x * averages[c, _LAST] + _FLOOR**2 - averages[c, _LAG_1])
            averages[c, _LAG_2] += weight * (x * averages[c, _BEFORE_LAST] + _FLOOR**2 - averages[c, _LAG_2])
            averages[c, _BEFORE_LAST] = averages[c, _LAST]
            averages[c, _LAST] = x
            score = abs(averages[c, _LAG_1]) + abs(averages[c, _LAG_2]) + _HISS_WEIGHT * averages[c, _POWER]
            averages[c, _SCORE] = score
            if score > top:
                best, top = c, score
        if chosen < 0:
            chosen = best
        score, jumps = averages[chosen, _SCORE], False
        if top > _ADVANTAGE * max(score, held):
            # Leaving a tone breaks its phase. One unknown sample keeps every window from spanning the break.
            jumps = score > 0.5 * averages[chosen, _POWER]
            chosen, held, steady_for = best, 0.0, 0.0
        elif 0.5 * reference < score < 2 * reference:
            steady_for += 1
            if steady_for >= steady:
                held = max(held, reference)
        else:
            reference, steady_for = score, 0.0
        signal[n] = np.nan if jumps else block[n, chosen]
    state[_CHOSEN], state[_REFERENCE], state[_STEADY_FOR], state[_HELD] = chosen, reference, steady_for, held
