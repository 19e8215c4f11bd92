"""The likeliest path through the candidates, decided after a fixed lag, and what the voicing network sees of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.lanes import LANES, Singles, load, spread, store
from rtfreq._jit import compiled
from rtfreq._trackers.pitch.candidates import CANDIDATES, FEATURES, FRAME_FEATURES, OWN_FEATURES
from rtfreq._trackers.pitch.network import WIDTH

BEHIND, AHEAD = 3, 4  # the frames around a frame that its voicing may depend on
_LINK = WIDTH + FRAME_FEATURES
PER_FRAME = _LINK + LANES

_GLIDE_COST = 12.0  # per octave between frames
_LEAP_COST = 4.0
_FAINTEST = -6.0  # frames without any likely candidate hardly steer the path


class Trellis(NamedTuple):
    """The recent frames, each at its number modulo the length."""

    pitches: Singles
    logits: Singles
    views: Singles  # each candidate's hidden layer, then the frame's features
    sources: NDArray[np.int64]  # each candidate's best predecessor, then the candidate on the best path so far
    merits: Singles  # of the best paths to the last two frames' candidates


def make_trellis(lag: int) -> Trellis:
    size = 1 << (lag + BEHIND + 1).bit_length()
    return Trellis(
        np.zeros((size, CANDIDATES), np.float32),
        np.zeros((size, CANDIDATES + 1), np.float32),
        np.zeros((size, CANDIDATES * WIDTH + FRAME_FEATURES), np.float32),
        np.zeros((size, CANDIDATES + 1), np.int64),
        np.zeros((2, CANDIDATES), np.float32),
    )


def context_width(lag: int) -> int:
    return (BEHIND + 1 + min(lag, AHEAD)) * PER_FRAME


@compiled
def _extend(
    pitches: Singles, logits: Singles, sources: NDArray[np.int64], merits: Singles, frame: int, lag: int
) -> None:
    """One step of Viterbi's algorithm, and the way back as far as the path has changed."""
    mask = len(pitches) - 1
    now, before, best, top = frame & mask, (frame - 1) & mask, 0, np.float32(-1e9)
    for k in range(CANDIDATES):
        merit = np.float32(-1e9)
        for j in range(CANDIDATES):
            cost = min(np.float32(_GLIDE_COST) * abs(pitches[now, k] - pitches[before, j]), np.float32(_LEAP_COST))
            if merits[0, j] - cost > merit:
                merit, sources[now, k] = merits[0, j] - cost, j
        merit += max(logits[now, k], np.float32(_FAINTEST)) if pitches[now, k] else np.float32(-99)
        merits[1, k] = merit
        if merit > top:
            best, top = k, merit
    for k in range(CANDIDATES):
        merits[0, k] = merits[1, k] - top
    for back in range(lag + BEHIND + 1):
        now = (frame - back) & mask
        if back and sources[now, CANDIDATES] == best:
            break
        sources[now, CANDIDATES], best = best, sources[now, best]


@compiled
def follow(
    pitches: Singles,
    features: Singles,
    hidden: Singles,
    logits: Singles,
    trellis: Trellis,
    seen: int,
    decided: int,
    lag: int,
    chosen: Singles,
    contexts: Singles,
) -> None:
    """Add frames to the `seen` ones, and decide those from number `decided` on, one for each row of `contexts`.

    A frame is decided when `lag` more have been added, or when there are no more to add.
    """
    ring, scores, views, sources, merits = trellis
    mask, added, width, view = len(ring) - 1, 0, contexts.shape[1], views.shape[1]
    for row in range(len(contexts) + 1):
        frame = decided + row
        while added < len(pitches) and seen + added <= frame + lag:
            now, best = (seen + added) & mask, np.float32(-12)
            for k in range(CANDIDATES):
                ring[now, k], scores[now, k] = pitches[added, k], logits[added * CANDIDATES + k]
                if pitches[added, k]:
                    best = max(best, scores[now, k])
            scores[now, CANDIDATES] = best
            for i in range(0, CANDIDATES * WIDTH, LANES):
                store(views, now * view + i, load(hidden, added * CANDIDATES * WIDTH + i))
            for i in range(0, FRAME_FEATURES, LANES):
                shared = load(features, added * CANDIDATES * FEATURES + OWN_FEATURES + i)
                store(views, now * view + CANDIDATES * WIDTH + i, shared)
            _extend(ring, scores, sources, merits, seen + added, lag)
            added += 1
        if row == len(contexts):
            break
        pitch = chosen[row] = ring[frame & mask, sources[frame & mask, CANDIDATES]]
        for place in range(width // PER_FRAME):
            other, at = frame - BEHIND + place, place * PER_FRAME
            now, start = other & mask, row * width + at
            k = sources[now, CANDIDATES]
            known = 0 <= other < seen + added
            for i in range(0, WIDTH, LANES):
                store(contexts, start + i, load(views, now * view + k * WIDTH + i) * spread(known and ring[now, k] > 0))
            for i in range(0, FRAME_FEATURES, LANES):
                store(contexts, start + WIDTH + i, load(views, now * view + CANDIDATES * WIDTH + i) * spread(known))
            store(contexts, start + _LINK, spread(0))
            contexts[row, at + _LINK] = known
            if known and ring[now, k]:
                score, step = max(scores[now, k], -12.0), ring[now, k] - pitch
                contexts[row, at + _LINK + 1] = 1
                contexts[row, at + _LINK + 2] = score / 4
                contexts[row, at + _LINK + 3] = score / (1 + abs(score))
                contexts[row, at + _LINK + 4] = min(scores[now, CANDIDATES] - score, 6.0) / 3
                contexts[row, at + _LINK + 5] = min(max(10 * step, -1.0), 1.0)
                contexts[row, at + _LINK + 6] = math.sqrt(min(10 * abs(step), 4.0))
                contexts[row, at + _LINK + 7] = min(100 * abs(step), 1.0)
