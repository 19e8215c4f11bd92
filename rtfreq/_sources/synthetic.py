"""Made-up signals whose true frequency is known, for the demo."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfreq._sources.base import Item, Source, SourceInfo

Curve = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_BLOCK_SECONDS = 0.1
# MIDI note (0 for a rest) and seconds.
_MELODY = np.array(
    [(57, 0.7), (60, 0.5), (62, 0.5), (64, 1.4), (0, 0.3), (67, 0.6), (64, 0.5), (62, 0.5), (60, 1.2), (0, 0.3),
     (62, 0.5), (64, 0.5), (69, 1.5), (67, 0.5), (64, 0.5), (57, 1.5), (0, 0.5)]
)  # fmt: skip


@dataclass(frozen=True)
class Recipe:
    name: str
    rate: int
    period: float  # seconds after which the frequency's course repeats
    frequency: Curve  # of the time within a period; NaN for silence
    harmonics: tuple[float, ...]  # peak amplitudes
    noise: float  # rms

    def truth(self, time: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.frequency(time % self.period)


def _wandering(time: NDArray[np.float64]) -> NDArray[np.float64]:
    swell = np.sin(np.pi * np.clip((time - 4) / 4, 0, 1)) ** 2
    return 1000 + 60 * np.sin(2 * np.pi * time / 10) + 12 * swell * np.sin(2 * np.pi * 2 * time)


def _sung(time: NDArray[np.float64]) -> NDArray[np.float64]:
    notes, starts = _MELODY[:, 0], np.cumsum(_MELODY[:, 1]) - _MELODY[:, 1]
    index = np.searchsorted(starts, time, side="right") - 1
    since, note, previous = time - starts[index], notes[index], notes[index - 1]
    glide = np.where(previous > 0, previous - note, -0.6) * np.exp(-((since / 0.06) ** 2))
    vibrato = 0.25 * np.clip(since / 0.5 - 0.5, 0, 1) * np.sin(2 * np.pi * 5.5 * since)
    return np.where(note > 0, 440 * 2 ** ((note + glide + vibrato - 69) / 12), np.nan)


def _generator_lost(time: NDArray[np.float64]) -> NDArray[np.float64]:
    since = np.maximum(time - 6, 0) / 3
    return (
        50 + 0.015 * np.sin(2 * np.pi * time / 15) - 0.6 * since * np.exp(1 - since) * (1 + 0.06 * np.sin(12 * since))
    )


MOVING_TONE = Recipe("a moving tone", 8000, 10, _wandering, (0.5,), 0.02)
MELODY = Recipe("a sung melody", 16000, float(_MELODY[:, 1].sum()), _sung, (0.12, 0.2, 0.1, 0.06, 0.03, 0.02), 0.003)
GRID_DISTURBANCE = Recipe("a grid disturbance", 3200, 30, _generator_lost, (0.5, 0, 0.015, 0, 0.02), 0.0002)


class Synthetic(Source):
    """Endless, and the same on every run."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self.info = SourceInfo(recipe.name, recipe.rate, ("0",))

    def __iter__(self) -> Iterator[Item]:
        recipe, random = self._recipe, np.random.default_rng(0)
        count, position, turns = round(_BLOCK_SECONDS * recipe.rate), 0, 0.0
        while True:
            # Each step of phase takes the frequency half a sample back, at its middle.
            frequency = recipe.truth((position + np.arange(count) - 0.5) / recipe.rate)
            phase = turns + np.cumsum(np.nan_to_num(frequency)) / recipe.rate
            tone = np.sin(2 * np.pi * np.outer(phase, np.arange(len(recipe.harmonics)) + 1)) @ recipe.harmonics
            yield (np.isfinite(frequency) * tone + random.normal(0, recipe.noise, count)).astype(np.float32)[:, None]
            position, turns = position + count, phase[-1] % 1
