"""Each hot path beside the fastest way that a skilled user would do the same work."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

import rtfreq
from rtfreq._core.errors import require
from tools.benchmarks.common import (
    FRAMING,
    WORKLOADS,
    Race,
    Signal,
    blocks_of,
    feed,
    mains,
    moving_tone,
    signal,
    singing,
)


def three_dot_phd(samples: Signal, window: int, hop: int) -> Any:
    """So's A_N and B_N, of `window` terms: with b a sample and u the sum of its neighbours, bu and uu - 2bb."""
    before, b, after = _lagged_hops(samples, hop)
    u = before + after
    return _pisarenko(np.vecdot(b, u), np.vecdot(u, u) - 2 * np.vecdot(b, b), window // hop)


def two_dot_phd(samples: Signal, window: int, hop: int) -> Any:
    """A_N and B_N, less their end terms, from the lag products."""
    now, next_, last = _lagged_hops(samples, hop)
    return _pisarenko(np.vecdot(now, next_), np.vecdot(now, last), window // hop)


def _lagged_hops(samples: Signal, hop: int) -> list[Signal]:
    count = (len(samples) - 2) // hop * hop
    return [samples[lag : lag + count].reshape(-1, hop) for lag in range(3)]


def _pisarenko(a_by_hop: Signal, b_by_hop: Signal, hops: int) -> Any:
    a, b = (sliding_window_view(sums.astype(np.float64), hops).sum(axis=1) for sums in (a_by_hop, b_by_hop))
    return np.arccos((b + np.sqrt(b * b + 8 * a * a)) / (4 * a))


def hilbert_frequency(samples: Signal) -> Any:
    analytic = scipy.signal.hilbert(samples)
    return np.angle(analytic[1:] * analytic[:-1].conj())


def aubio_pitch(blocks: list[Signal]) -> None:
    # The window is the power of two above two periods of 65 Hz.
    detector = require("aubio", "peers").pitch("yinfft", 2048, len(blocks[0]), 44100)
    for block in blocks:
        detector(block)


def rows(seconds: float, only: str) -> Iterator[list[str]]:
    yield ["work", "rtfreq", "baseline", "its time", "times as fast"]
    yield from (race.cells() for race in _races(seconds) if only in race.what)


def _races(seconds: float) -> Iterator[Race]:
    options, voice = WORKLOADS["pitch"][0], singing(seconds)
    blocks = blocks_of(voice, 441)
    aubio = functools.partial(aubio_pitch, blocks)
    live = lambda: feed(rtfreq.tracker("pitch", 44100, **options), blocks)  # noqa: E731
    yield Race("`pitch` on singing, in blocks of 441", "aubio yinfft, the same blocks", live, aubio)
    yield Race("`pitch` on singing, one array", "the same", _whole(voice, 44100, "pitch", options), aubio)
    yield Race("`pitch` on singing, one array, default range", "the same", _whole(voice, 44100, "pitch", {}), aubio)

    tone = moving_tone(seconds, 48000)
    for what, samples in (("`phd`, a steady tone", signal(seconds, 48000)), ("`phd`", tone)):
        for baseline, dots in (
            ("A_N and B_N by three `numpy.vecdot`s a hop", three_dot_phd),
            ("two a hop, without the end terms", two_dot_phd),
        ):
            yield Race(what, baseline, _whole(samples, 48000, "phd"), functools.partial(dots, samples, 1920, 480))
    frames = sliding_window_view(tone, 1920)[::480]
    for method in ("aml", "cwls", "gwlp"):
        baseline = "`scipy.fft.rfft` of its frames"
        yield Race(f"`{method}`", baseline, _whole(tone, 48000, method), lambda: scipy.fft.rfft(frames))

    two = tone + moving_tone(seconds, 48000, 1511.0) / np.float32(2)
    each_sample = FRAMING | {"hop": 1 / 48000}
    for what, samples, method, settings in (
        ("`kernel`, a row for every sample", tone, "kernel", each_sample),
        ("`kernel`, two components", two, "kernel", FRAMING | {"components": 2}),
        ('`kernel`, `window="auto"`', tone, "kernel", FRAMING | {"window": "auto"}),
        ("`kernel`", tone, "kernel", FRAMING),
        ("`analytic`", tone, "analytic", FRAMING),
    ):
        hilbert = functools.partial(hilbert_frequency, samples)
        yield Race(what, "Hilbert phase differences", _whole(samples, 48000, method, settings), hilbert)

    line = mains(seconds, 12800)
    ours = _whole(line, 12800, "grid", {"nominal": 50})
    yield Race("`grid` on real mains, 12.8 kHz", "Hilbert phase differences", ours, lambda: hilbert_frequency(line))

    many = np.ascontiguousarray(np.broadcast_to(voice[: len(voice) // 4, None], (len(voice) // 4, 64)))
    both, one = (_whole(many, 44100, "pitch", options | {"threads": threads}) for threads in (2, 1))
    yield Race("64 channels of `pitch` on two threads", "one thread", both, one, wall_clock=True)


def _whole(samples: Signal, rate: float, method: str, options: dict[str, Any] = FRAMING) -> Callable[[], object]:
    return functools.partial(rtfreq.track, samples, rate, method, **options)
