"""The recurrent network that says which candidate is the pitch, if any. tools/train_pitch makes its weights.

Each candidate has a state, which it takes over from the last frame's candidates at about its pitch, and updates
through a gate. So evidence adds up along each pitch's course. A decision also sees the states that the candidate led
to in later frames, and the greatest of all candidates' states, through which they compete.
"""

import functools
from pathlib import Path

import numpy as np

from rtfreq._dsp.simd import SIMD_WIDTH, Singles, Vector, aligned, broadcast, load, maximum, minimum, store, zeros
from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.candidates import CANDIDATES
from rtfreq._methods.pitch.dense import TILE, dense
from rtfreq._methods.pitch.features import FRAME_FEATURES, OWN_FEATURES, Features

WEIGHTS = Path(__file__).with_name("weights.npz")
WIDTH = 32  # of a state
# Each layer's inputs that all candidates share, those of each one, and its outputs.
LAYERS = {
    "first": (FRAME_FEATURES, OWN_FEATURES, 2 * WIDTH),
    "second": (0, 2 * WIDTH, WIDTH),
    "update": (2 * WIDTH, 2 * WIDTH, 2 * WIDTH),
    "heads": (2 * WIDTH, 2 * WIDTH, WIDTH),
    "outputs": (0, WIDTH, TILE),
}
HEAD_LAGS = (0, 1, 2, 4, 8)  # frames: the last two layers have a version for each of these, and for longer lags
HORIZON = 50  # frames: later ones no longer change a decision
LOGIT, CORRECTION, TRUST = range(3)  # the outputs. Beside the candidates' logits, "no pitch" has 0.
CORRECTION_UNIT = 0.02  # octaves


class Network(State):
    first: Singles  # the layers, as `dense` takes them
    second: Singles
    update: Singles
    heads: Singles
    outputs: Singles
    decays: Singles  # for each head: how much of each state's future comes from beyond the next frame
    states: Singles  # of the recent frames, each at its number modulo their count, like `links`
    links: Singles
    hidden: Singles
    joined: Singles  # two halves of a layer's input
    pooled: Singles  # their maxima over the candidates
    result: Singles  # the outputs for each candidate

    def __init__(self, lag: int) -> None:
        size = 1 << (lag + 1).bit_length()
        super().__init__(**_trained(), states=zeros(size, CANDIDATES, WIDTH), links=zeros(size, CANDIDATES, SIMD_WIDTH))
        self.hidden, self.joined = zeros(CANDIDATES, 2 * WIDTH), zeros(CANDIDATES, 2 * WIDTH)
        self.pooled, self.result = zeros(2 * WIDTH), zeros(CANDIDATES, TILE)

    @separate
    def observe(self, frame: int, features: Features) -> None:
        hidden, joined, pooled, mask, links = (
            self.hidden,
            self.joined,
            self.pooled,
            len(self.states) - 1,
            features.links,
        )
        state, before = self.states[frame & mask], self.states[(frame - 1) & mask]
        dense(self.first, features.shared, features.own, hidden, 0.0)
        dense(self.second, pooled[:0], hidden, joined, 0.0)
        for i in range(0, WIDTH, SIMD_WIDTH):
            a, b, c, d = _column(joined, i)
            store(pooled, i, maximum(maximum(a, b), maximum(c, d)))
            a, b, c, d = _column(before, i)
            store(pooled, WIDTH + i, maximum(maximum(a, b), maximum(c, d)))
            for k in range(CANDIDATES):
                store(
                    joined,
                    (2 * k + 1) * WIDTH + i,
                    a * links[k, 0] + b * links[k, 1] + c * links[k, 2] + d * links[k, 3],
                )
        dense(self.update, pooled, joined, hidden, -np.inf)
        for k in range(CANDIDATES):
            store(self.links[frame & mask], k * SIMD_WIDTH, load(links, k * SIMD_WIDTH))
            for i in range(0, WIDTH, SIMD_WIDTH):
                gate = _tanh(load(hidden, 2 * k * WIDTH + i)) * 0.5 + 0.5
                old, new = load(joined, (2 * k + 1) * WIDTH + i), _tanh(load(hidden, (2 * k + 1) * WIDTH + i))
                store(state, k * WIDTH + i, old + gate * (new - old))

    @separate
    def decide(self, frame: int, later: int) -> None:
        """Fill `result` for this frame, after which so many more have been observed."""
        joined, pooled, states, mask, head = self.joined, self.pooled, self.states, len(self.states) - 1, -1
        for lag in HEAD_LAGS:
            head += later >= lag
        later = min(later, HORIZON) if later >= HEAD_LAGS[-1] else HEAD_LAGS[head]
        for i in range(0, WIDTH, SIMD_WIDTH):
            decay, a = load(self.decays, head * WIDTH + i), broadcast(0)
            b, c, d = a, a, a
            for other in range(frame + later, frame, -1):
                (e, f, g, h), links = _column(states[other & mask], i), self.links[other & mask]
                e, f, g, h = e + (a - e) * decay, f + (b - f) * decay, g + (c - g) * decay, h + (d - h) * decay
                a = e * links[0, 0] + f * links[1, 0] + g * links[2, 0] + h * links[3, 0]
                b = e * links[0, 1] + f * links[1, 1] + g * links[2, 1] + h * links[3, 1]
                c = e * links[0, 2] + f * links[1, 2] + g * links[2, 2] + h * links[3, 2]
                d = e * links[0, 3] + f * links[1, 3] + g * links[2, 3] + h * links[3, 3]
            _put_column(joined, WIDTH + i, a, b, c, d)
            store(pooled, WIDTH + i, maximum(maximum(a, b), maximum(c, d)))
            a, b, c, d = _column(states[frame & mask], i)
            _put_column(joined, i, a, b, c, d)
            store(pooled, i, maximum(maximum(a, b), maximum(c, d)))
        dense(self.heads[head], pooled, joined, self.hidden, 0.0)
        dense(self.outputs[head], pooled[:0], self.hidden, self.result, -np.inf)


@functools.cache
def _trained() -> dict[str, Singles]:
    with np.load(WEIGHTS) as arrays:
        return {name: aligned(arrays[name]) for name in (*LAYERS, "decays")}


@inlined
def _column(rows: Singles, at: int) -> tuple[Vector, Vector, Vector, Vector]:
    width = rows.shape[1]
    return load(rows, at), load(rows, width + at), load(rows, 2 * width + at), load(rows, 3 * width + at)


@inlined
def _put_column(rows: Singles, at: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    width = rows.shape[1]
    store(rows, at, a)
    store(rows, width + at, b)
    store(rows, 2 * width + at, c)
    store(rows, 3 * width + at, d)


@inlined
def _tanh(x: Vector) -> Vector:
    """Lambert's continued fraction, within 0.0015."""
    x = minimum(maximum(x, -3.64), 3.64)
    square = x * x
    return x * ((square + 105) * square + 945) / ((square * 15 + 420) * square + 945)
