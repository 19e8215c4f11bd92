"""Signals, timing and the form of a result."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float32]
FRAMING = {"window": 0.04, "hop": 0.01}
# Each method's options, and a signal that it has to work on: (frequency, harmonics).
WORKLOADS: dict[str, tuple[dict[str, Any], tuple[float, int]]] = {
    **dict.fromkeys(("phd", "aml", "kernel", "cwls", "gwlp", "analytic"), (FRAMING, (1003.0, 1))),
    "pitch": ({"fmin": 65, "fmax": 1100, "hop": 0.01}, (196.0, 8)),
    "grid": ({"nominal": 50}, (49.98, 1)),
    "hum": ({"nominal": 50}, (49.98, 8)),
}


class Ratio(NamedTuple):
    what: str
    seconds: Sequence[float]  # ours, and the baseline's
    at_least: float | None = None  # times as fast as the baseline
    at_most: float | None = None  # times the baseline's cost

    def cells(self) -> list[str]:
        ours, baseline = self.seconds
        if self.at_least is not None:
            ratio = baseline / ours
            figure, target, met = f"{ratio:.1f} times as fast", f"at least {self.at_least:g}", ratio >= self.at_least
        else:
            ratio, limit = ours / baseline, self.at_most or 0
            figure, target, met = f"{ratio:.2f} times the cost", f"at most {limit:g}", ratio <= limit
        return [self.what, duration(ours), duration(baseline), figure, target + ("" if met else ": MISSED")]


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def signal(seconds: float, rate: float, frequency: float = 1003.0, harmonics: int = 1) -> Signal:
    """A tone in white noise 40 dB down; with harmonics, those falling by 6 dB an octave."""
    phase = 2 * np.pi * frequency / rate * np.arange(round(seconds * rate))
    tone = sum(np.cos(number * phase) / number for number in range(1, harmonics + 1))
    return (0.3 * (tone + np.random.default_rng(0).normal(0, 0.007, len(phase)))).astype(np.float32)


def race(*runners: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each runner's best time. They take turns, so that a busy spell slows all alike; the first round warms up."""
    times = np.empty((rounds + 1, len(runners)))
    for row in times:
        for column, runner in enumerate(runners):
            started = time.perf_counter()
            runner()
            row[column] = time.perf_counter() - started
    return times[1:].min(axis=0).tolist()
