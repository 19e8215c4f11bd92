"""From any sample rate to the one at which pitch is analysed, with the filter's delay removed."""

import math

import numpy as np

from rtfreq._dsp.fir import kaiser_half_length
from rtfreq._dsp.history import History
from rtfreq._dsp.lanes import LANES, Singles, aligned, load, spread, total
from rtfreq._dsp.samples import Samples
from rtfreq._jit import compiled
from rtfreq._limits import check_held_samples

_ATTENUATION = 58
_TICKS = 2e6  # per second, at least: output instants are rounded to these
_MOST_PHASE_BITS = 8


def polyphase_taps(rate: float, inner_rate: float, passband: float) -> Singles:
    """A Kaiser low-pass, shaped (phases, taps): row p gives the signal p / phases after the tap before the middle."""
    width = min(rate, inner_rate)
    half = kaiser_half_length((width - 2 * passband) / rate, _ATTENUATION)
    half += -half % (LANES // 2)
    phases = 2 ** min(max(math.ceil(math.log2(_TICKS / rate)), 0), _MOST_PHASE_BITS)
    check_held_samples(2 * half * phases)
    offsets = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    taps = np.sinc(offsets * width / rate) * np.i0(0.1102 * (_ATTENUATION - 8.7) * np.sqrt(1 - (offsets / half) ** 2))
    return aligned(taps / taps.sum(axis=1, keepdims=True))


@compiled
def _resample(
    samples: Singles, origin: int, taps: Singles, bits: int, stride: float, first: int, out: Singles, raw: Singles
) -> None:
    phases, length = taps.shape
    for m in range(len(out)):
        tick = np.int64((first + m) * stride + 0.5)
        row, at = (tick & (phases - 1)) * length, (tick >> bits) - origin
        sums = spread(0)
        for i in range(0, length, LANES):
            sums += load(samples, at + i) * load(taps, row + i)
        out[m] = total(sums)
        raw[m] = samples[at + (length >> 1)]


class Resampler:
    """Output m lies at time m / inner_rate. Only outputs whose taps lie wholly within the input are made.

    `raw` holds the input at the same instants, unfiltered, which tells how much the filter removed.
    """

    def __init__(self, taps: Singles, ratio: float, start: int) -> None:
        self._taps, self._half = taps, taps.shape[1] // 2
        self._bits = len(taps).bit_length() - 1
        self._stride = ratio * len(taps)
        self._input = History(start, np.float32)
        first = self._outputs_before(start + self._half - 1)
        self.filtered, self.raw = History(first, np.float32), History(first, np.float32)

    def missing(self, output: int) -> int:
        """How many more samples it takes for output number `output` to exist."""
        return self._sample_at(output) + self._half + 1 - self._input.stop

    def push(self, samples: Samples) -> None:
        held, first = self._input, self.filtered.stop
        held.append(samples)
        count = self._outputs_before(held.stop - self._half) - first
        if count > 0:
            out, raw = self.filtered.extend(count), self.raw.extend(count)
            _resample(held.samples, held.start + self._half - 1, self._taps, self._bits, self._stride, first, out, raw)
            held.discard(self._sample_at(first + count) - self._half)

    def discard(self, before: int) -> None:
        self.filtered.discard(before)
        self.raw.discard(before)

    def _sample_at(self, output: int) -> int:
        return int(output * self._stride + 0.5) >> self._bits

    def _outputs_before(self, sample: int) -> int:
        output = int(((sample << self._bits) - 0.5) / self._stride)
        while self._sample_at(output) < sample:
            output += 1
        return output
