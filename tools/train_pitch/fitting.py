"""The loss, and the descent on it."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import softmax

from rtfreq._dsp.simd import Singles
from rtfreq._methods.pitch.candidates import CANDIDATES
from rtfreq._methods.pitch.features import CLARITY, LINK_REACH
from rtfreq._methods.pitch.network import CORRECTION, CORRECTION_UNIT, HEAD_LAGS, LOGIT, TRUST, WIDTH
from tools.train_pitch.lessons import Frames
from tools.train_pitch.model import Loss, Weights, gradient, initial_weights, restored
from tools.train_pitch.sound import Random

_STREAMS, _STRETCH = 40, 40  # a step sees so many frames of so many streams, and hands their states to the next
_PACE, _LATER_PACE, _DECAY = 6e-3, 2.5e-3, 0.02
_KEPT = 0.3  # of the weights at a `start`: the mean of two fits does better on real sound than either
_USUAL_HEAD = HEAD_LAGS.index(2)
_OTHER_HEADS = (0, 4, 1, 4, 0, 3)  # one of these is fitted beside it, in turn
_LOST = 0.1  # the weight of a noisy, voiced frame without a right candidate, which is a miss whatever the answer
_PITCH_WEIGHT, _TRUST_WEIGHT = 0.15, 0.05  # beside 1 for the choice
_ROUGH, _FINE = 30, 5  # cents: the errors beyond which their losses flatten


def loss(batch: dict[str, Singles], lag: int, weight: float, outputs: Singles) -> tuple[float, Singles]:
    """The surprise at the right choice among the candidates and "no pitch", and the error of the right one's pitch."""
    pitches, truth, exact, refined, later = (
        batch[name][: len(outputs)] for name in ("pitches", "truth", "exact", "refined", "later")
    )
    weights, distances = (
        ((later >= lag) & ~np.isnan(truth)) * weight / truth.size,
        np.abs(pitches - np.abs(truth[..., None])),
    )
    is_right, slopes = (distances < LINK_REACH) & (pitches > 0), np.zeros_like(outputs)
    is_found, is_noisy = is_right.any(axis=-1), batch["shared"][: len(outputs), :, CLARITY] < 0.4
    odds = softmax(np.dstack([np.where(pitches > 0, outputs[..., LOGIT], -40), np.zeros(truth.shape)]), axis=-1) + 1e-30
    allowed = odds * np.dstack([is_right, ~is_found | (truth < 0)])
    right, shares = (
        allowed.sum(axis=-1, keepdims=True),
        weights * np.where((truth > 0) & ~is_found & is_noisy, _LOST, 1),
    )
    slopes[..., LOGIT] = (shares[..., None] * (odds - allowed / right))[..., :CANDIDATES]
    value = -np.sum(shares * np.log(right[..., 0]))

    measured = np.nonzero(weights * is_found * (refined > 0))
    chosen, exact, refined, weights = (
        (*measured, distances[measured].argmin(axis=-1)),
        exact[measured],
        refined[measured],
        weights[measured],
    )
    rough, trust = (
        1200 * (pitches[chosen] - exact + CORRECTION_UNIT * outputs[*chosen, CORRECTION]),
        outputs[*chosen, TRUST],
    )
    gain = 1200 * (refined - exact) - rough
    final = rough + trust.clip(0, 1) * gain
    slopes[*chosen, CORRECTION] = _PITCH_WEIGHT * weights * 2 * rough / (_ROUGH**2 + rough**2) * 1200 * CORRECTION_UNIT
    # The trust keeps some slope where it is clamped, or it could never come back. Where refining is exact, it is due.
    by_trust = np.sign(final) * gain / (_FINE + np.abs(final)) * np.where(np.abs(trust - 0.5) < 0.5, 1, 0.1)
    by_trust += 0.2 * (trust - trust.clip(-0.3, 1.3)) - (np.abs(refined - exact) < 1e-4) * (trust < 1.1)
    slopes[*chosen, TRUST] = _TRUST_WEIGHT * weights * by_trust.clip(-3, 3)
    return value + _PITCH_WEIGHT * weights @ np.log1p((rough / _ROUGH) ** 2), slopes


class _Soap:
    """Adam, in the eigenvectors of the gradient's covariances by row and by column (SOAP: Vyas et al., 2024)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.steps, self.mean, self.square = 0, np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self.covariances, self.bases = (
            [np.eye(size, dtype=np.float32) * scale for size in shape] for scale in (1e-12, 1)
        )

    def direction(self, slopes: Singles) -> Singles:
        (rows, columns), self.steps = self.bases, self.steps + 1
        self.mean += 0.07 * (slopes - self.mean)
        self.square += max(1 / self.steps, 0.01) * (np.square(rows.T @ slopes @ columns) - self.square)
        direction = rows @ (rows.T @ self.mean @ columns / (np.sqrt(self.square) + 1e-9)) @ columns.T
        for axis, product in enumerate((slopes @ slopes.T, slopes.T @ slopes)):
            self.covariances[axis] += 0.01 * (product - self.covariances[axis])
            if self.steps % 25 == 5:
                old, self.bases[axis] = self.bases[axis], np.linalg.eigh(self.covariances[axis])[1]
                turn = np.square(self.bases[axis].T @ old)
                self.square = self.square @ turn.T if axis else turn @ self.square
        return direction


def batches(random: Random, frames: Frames) -> Iterator[dict[str, Singles]]:
    """`frames` holds whole scenes, one after another. Each stream goes through scenes at random."""
    edges, streams = np.r_[0, np.flatnonzero(frames["later"] == 0) + 1], [np.empty(0, int)] * _STREAMS
    while True:
        for number in range(_STREAMS):
            while len(streams[number]) < _STRETCH:
                scene = random.integers(len(edges) - 1)
                streams[number] = np.concatenate([streams[number], np.arange(edges[scene], edges[scene + 1])])
        places = np.array([stream[:_STRETCH] for stream in streams]).T
        chosen, streams = (
            frames.view(f"V{frames.itemsize}").take(places).view(frames.dtype),
            [stream[_STRETCH:] for stream in streams],
        )
        batch = {name: chosen[name].astype(np.float32, order="C") for name in chosen.dtype.names or ()}
        yield batch | {"goes_on": (frames["later"][places - 1] > 0).astype(np.float32)[..., None, None]}


def fit(frames: Frames, steps: int, seed: int, start: Path | None = None) -> Iterator[tuple[Weights, float]]:
    """The weights and the recent loss, after each tenth of the steps. From a `start`, the pace is slower."""
    random, recent = np.random.default_rng(seed), 0.0
    weights, state = initial_weights(random), np.zeros((_STREAMS, CANDIDATES, WIDTH), np.float32)
    if start:
        with np.load(start) as arrays:
            weights = restored(arrays, weights)
    kept = {key: _KEPT * values for key, values in weights.items()}
    optimisers = {key: _Soap(values.shape) for key, values in weights.items()}
    for step, batch in zip(range(1, steps + 1), batches(random, frames), strict=False):
        heads = {_USUAL_HEAD: 1, _OTHER_HEADS[step % len(_OTHER_HEADS)]: 0.5}
        losses: dict[int, Loss] = {head: functools.partial(loss, batch, HEAD_LAGS[head], heads[head]) for head in heads}
        values, slopes, state = gradient(weights, batch, state, losses)
        pace = (_LATER_PACE if start else _PACE) * min(step / 50, 1, (1 - step / steps) / 0.8 + 0.005)
        for key, slope in slopes.items():
            weights[key] -= pace * (optimisers[key].direction(slope) + _DECAY * (key[0] != "decays") * weights[key])
        recent += (values[0] - recent) / min(step, 300)
        if (steps - step) % max(steps // 10, 1) == 0:
            yield {key: kept[key] + (1 - _KEPT) * weights[key] for key in kept} if start else weights, recent
