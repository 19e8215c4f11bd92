"""The two small networks: one scores candidates, the other decides voicing. tools/train_pitch makes their weights."""

import functools
from pathlib import Path

import numpy as np

from rtfreq._dsp.lanes import LANES, Singles, aligned, load, positive, spread, store, total
from rtfreq._jit import compiled

WEIGHTS = Path(__file__).with_name("weights.npz")
WIDTH = 4 * LANES

# A network is one array of WIDTH columns. These are its rows; the first layer has one for each input.
OUTPUT, OUTPUT_BIAS, SECOND_BIAS, FIRST_BIAS, SECOND = range(5)
FIRST = SECOND + WIDTH


@functools.cache
def trained(name: str) -> Singles:
    with np.load(WEIGHTS) as arrays:
        return aligned(arrays[name])


@compiled(inline=True)
def _layer(inputs: Singles, row: int, weights: Singles, bias: int, first: int, hidden: Singles) -> None:
    at = bias * WIDTH
    a, b, c, d = load(weights, at), load(weights, at + 8), load(weights, at + 16), load(weights, at + 24)
    for i in range(inputs.shape[1]):
        value, at = spread(inputs[np.uint64(row), np.uint64(i)]), (first + i) * WIDTH
        a += value * load(weights, at)
        b += value * load(weights, at + 8)
        c += value * load(weights, at + 16)
        d += value * load(weights, at + 24)
    at = row * WIDTH
    store(hidden, at, positive(a))
    store(hidden, at + 8, positive(b))
    store(hidden, at + 16, positive(c))
    store(hidden, at + 24, positive(d))


@compiled
def evaluate(inputs: Singles, weights: Singles, hidden: Singles, logits: Singles) -> None:
    """Two rectified layers and one output for each row of `inputs`. Inputs beyond its columns count as 0."""
    for row in range(len(inputs)):
        _layer(inputs, row, weights, np.int64(FIRST_BIAS), np.int64(FIRST), hidden)
    for row in range(len(inputs)):
        _layer(hidden, row, weights, np.int64(SECOND_BIAS), np.int64(SECOND), hidden)
        sums = spread(0)
        for i in range(0, WIDTH, LANES):
            sums += load(hidden, row * WIDTH + i) * load(weights, i)
        logits[row] = total(sums) + weights[OUTPUT_BIAS, 0]
