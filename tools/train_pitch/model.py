"""The network of `rtfreq._methods.pitch.network` on whole batches, with its gradient.

Arrays are shaped (frames, streams, candidates, ...). `by_x` is the loss's derivative by x.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from rtfreq._dsp.simd import Singles
from rtfreq._methods.pitch.dense import TILE
from rtfreq._methods.pitch.network import HEAD_LAGS, LAYERS, TRUST, WIDTH
from tools.train_pitch.sound import Random

Loss = Callable[[Singles], tuple[float, Singles]]  # from a head's outputs to the loss and its derivative by them
Weights = dict[tuple[str, int], Singles]  # by layer and head; a layer's rows are as `dense` takes them


def initial_weights(random: Random) -> Weights:
    weights: dict[tuple[str, int], Any] = {}
    for name, (shared, own, outputs) in (LAYERS | {"outputs": (0, WIDTH, TRUST + 1)}).items():
        for head in range(len(HEAD_LAGS) if name in ("heads", "outputs") else 1):
            weights[name, head] = random.normal(0, (shared + own) ** -0.5, (1 + shared + own, outputs))
            weights[name, head][0] = 0
    weights["update", 0][0, :WIDTH] = np.linspace(1, -1.5, WIDTH)  # memories of 1 to 20 frames
    weights |= {("decays", head): np.linspace([-1], [2.5], WIDTH, axis=1) for head in range(len(HEAD_LAGS))}
    return {key: values.astype(np.float32) for key, values in weights.items()}


def stored(weights: Weights) -> dict[str, NDArray[np.float16]]:
    """As the package reads them."""
    arrays = {"decays": expit([weights["decays", head][0] for head in range(len(HEAD_LAGS))])}
    for name in LAYERS:
        heads = np.array([values for key, values in weights.items() if key[0] == name])
        padded = np.pad(heads, ((0, 0), (0, 0), (0, -heads.shape[2] % TILE)))
        tiled = padded.reshape(*heads.shape[:2], -1, TILE).swapaxes(1, 2)
        arrays[name] = tiled if len(tiled) > 1 else tiled[0]
    return {name: values.astype(np.float16, order="C") for name, values in arrays.items()}


def restored(arrays: Mapping[str, NDArray[Any]], like: Weights) -> Weights:
    """The inverse of `stored`."""
    weights = {}
    for (name, head), shaped in like.items():
        values = np.array(arrays[name] if name in ("first", "second", "update") else arrays[name][head], np.float32)
        weights[name, head] = logit(values.clip(1e-3, 0.999))[None] if name == "decays" else np.hstack(list(values))
        weights[name, head] = weights[name, head][:, : shaped.shape[1]].astype(np.float32, order="C")
    return weights


def _flat(values: Singles) -> Singles:
    return values.reshape(-1, values.shape[-1])


def _times(values: Singles, matrix: Singles) -> Singles:
    return (_flat(values) @ matrix).reshape(*values.shape[:-1], -1)


def _across(operation: Any, values: Singles) -> Singles:
    """Reduce over the candidates. NumPy's own reductions are slow on such an axis."""
    pairs = operation(values[..., :2, :], values[..., 2:, :])
    return operation(pairs[..., :1, :], pairs[..., 1:, :])


def _unpooled(by_greatest: Singles, values: Singles, greatest: Singles) -> Singles:
    is_greatest = (values == greatest).astype(np.float32)
    is_greatest *= by_greatest / _across(np.add, is_greatest)
    return is_greatest


def _layer(weights: Singles, own: Singles, shared: Singles | None = None) -> Singles:
    outputs = _times(own, weights[-own.shape[-1] :])
    outputs += weights[0] if shared is None else _times(shared, weights[1 : -own.shape[-1]]) + weights[0]
    return outputs


def _slopes(by_outputs: Singles, own: Singles, shared: Singles | None = None) -> tuple[Singles, Singles]:
    """The derivatives by a layer's weights, and by what its candidates share."""
    by_shared = _across(np.add, by_outputs)
    middle = [] if shared is None else [_flat(shared).T @ _flat(by_shared)]
    return np.vstack([_flat(by_shared).sum(axis=0), *middle, _flat(own).T @ _flat(by_outputs)]), by_shared


def _rectified(values: Singles) -> Singles:
    return np.maximum(values, np.float32(0), out=values)


def gradient(
    weights: Weights, batch: dict[str, Singles], state: Singles, losses: dict[int, Loss]
) -> tuple[list[float], Weights, Singles]:
    """These heads' losses, the derivatives of their sum, and the state after the batch."""
    own, shared, links, goes_on = batch["own"], batch["shared"][:, :, None], batch["links"], batch["goes_on"]
    first = _rectified(_layer(weights["first", 0], own, shared))
    second = _rectified(_layer(weights["second", 0], first))
    update, pooled = weights["update", 0], _across(np.maximum, second)
    of_pooled, of_pooled_before, of_second, of_before = np.split(update[1:], 4)
    gates = _layer(np.vstack([update[:1], of_pooled, of_second]), second, pooled)
    states, befores, greatest = np.empty((len(own) + 1, *state.shape), np.float32), np.empty_like(second), pooled.copy()
    states[0], shares, changes = state, np.empty_like(second), np.empty_like(second)
    for t, (gate, before) in enumerate(zip(gates, befores, strict=True)):
        np.matmul(links[t], states[t], out=before)
        greatest[t] = _across(np.maximum, states[t]) * goes_on[t]
        gate += _times(before, of_before)
        gate += _times(greatest[t], of_pooled_before)
        np.tanh(gate, out=gate)
        shares[t], changes[t] = gate[..., :WIDTH] * 0.5 + 0.5, gate[..., WIDTH:] - before
        states[t + 1] = before + shares[t] * changes[t]

    slopes: Weights = {}
    by_states, back = np.zeros_like(states), links.swapaxes(-1, -2).copy()
    values = [
        _head(weights, head, loss, states[1:], links, back, by_states[1:], slopes) for head, loss in losses.items()
    ]

    to_before, to_greatest = of_before.T.copy(), of_pooled_before.T.copy()
    for t in reversed(range(len(own))):
        by_state, by_gate = by_states[t + 1], gates[t]
        by_new = by_state * shares[t]
        by_gate[...] = (1 - by_gate * by_gate) * np.concatenate([by_state * changes[t] * 0.5, by_new], axis=-1)
        by_states[t] += back[t] @ (by_state - by_new + _times(by_gate, to_before))
        by_states[t] += _unpooled(
            _times(_across(np.add, by_gate), to_greatest) * goes_on[t], states[t], _across(np.maximum, states[t])
        )
    slopes["update", 0], by_shared = _slopes(gates, second, np.concatenate([pooled, greatest], axis=-1))
    slopes["update", 0] = np.vstack([slopes["update", 0], _flat(befores).T @ _flat(gates)])
    by_second = _times(gates, of_second.T) + _unpooled(_times(by_shared, of_pooled.T), second, pooled)
    by_second *= second > 0
    slopes["second", 0] = _slopes(by_second, first)[0]
    by_first = _times(by_second, weights["second", 0][1:].T)
    by_first *= first > 0
    slopes["first", 0] = _slopes(by_first, own, shared)[0]
    return values, slopes, states[-1]


def _head(
    weights: Weights,
    head: int,
    loss: Loss,
    states: Singles,
    links: Singles,
    back: Singles,
    by_states: Singles,
    slopes: Weights,
) -> float:
    """Decide the frames that have the head's lag of later ones. Add to `by_states` and `slopes`."""
    lag, decay = HEAD_LAGS[head], expit(weights["decays", head][0])
    count, is_long, future, gaps = len(states) - lag, lag == HEAD_LAGS[-1], np.zeros_like(states), []
    # Each pass takes the future of some frames from that of the next: one frame at a time, or all, a frame further.
    passes = [slice(t, t + 1) for t in range(len(states) - 1)] if is_long else [slice(t, t + count) for t in range(lag)]
    for now in passes[::-1]:
        later = slice(now.start + 1, now.stop + 1)
        gaps.append(future[later] - states[later])
        future[now] = back[later] @ (states[later] + decay * gaps[-1])
    joined = np.concatenate([states[:count], future[:count]], axis=-1)
    pooled = _across(np.maximum, joined)
    hidden = _rectified(_layer(weights["heads", head], joined, pooled))
    value, by_outputs = loss(_layer(weights["outputs", head], hidden))

    slopes["outputs", head] = _slopes(by_outputs, hidden)[0]
    by_hidden = _times(by_outputs, weights["outputs", head][1:].T)
    by_hidden *= hidden > 0
    slopes["heads", head], by_shared = _slopes(by_hidden, joined, pooled)
    of_pooled, of_joined = np.split(weights["heads", head][1:], 2)
    by_joined = _times(by_hidden, of_joined.T) + _unpooled(_times(by_shared, of_pooled.T), joined, pooled)
    by_states[:count] += by_joined[..., :WIDTH]
    by_future, by_decay = np.zeros_like(states), np.zeros(WIDTH, np.float32)
    by_future[:count] = by_joined[..., WIDTH:]
    for now, gap in zip(passes, gaps[::-1], strict=True):
        later = slice(now.start + 1, now.stop + 1)
        by_mixed = links[later] @ by_future[now]
        by_decay += np.einsum("ij,ij->j", _flat(by_mixed), _flat(gap))
        by_future[now], by_kept = 0, by_mixed * decay
        by_future[later] += by_kept
        by_states[later] += by_mixed - by_kept
    slopes["decays", head] = (by_decay * decay * (1 - decay))[None]
    return value
