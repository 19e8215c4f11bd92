"""One band of a stream, shifted to 0 Hz and resampled so that white noise in it stays white.

Frequencies are in cycles per input sample. The output's rate equals the filter's noise bandwidth: the two transition
bands then fold onto each other and fill the spectrum evenly, so formulas that assume white noise hold for the output.
"""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.limits import check_held_samples
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.dot import dot
from rtfreq._dsp.downconverter import Downconverter
from rtfreq._dsp.fir import kaiser_half_length, lowpass
from rtfreq._dsp.resampler import Resampler
from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State

# complex: as it is. real: its real part, for a band around 0. quarter: real, with the band at a quarter of its rate.
Output = Literal["complex", "real", "quarter"]

_ATTENUATION, _FIRST_ATTENUATION = 90.0, 120.0  # dB
LEAKAGE = 2 * 10 ** (-_ATTENUATION / 20)
_TRANSITION_NOISE = 0.86  # the noise bandwidth of both transition bands, over the width of one
_OVERSAMPLING = 6  # the rate after the first stage, over the stop band's edge
_PHASES = 1024  # per cycle of that edge, at least: a straight line between two is then right to -106 dB
_PIECE = 8192  # input samples at a time


class Band:
    """The design: a downconverter with a loose filter that decimates by `factor`, then a sharp one at any position."""

    def __init__(self, low: float, high: float, transition: float, output: Output) -> None:
        self.output, self.flat_up_to = output, high + transition / 8  # to within 1 %
        self.centre = (low + high) / 2
        self.spacing = 1 / ((high - low + _TRANSITION_NOISE * transition) * (2 if output == "quarter" else 1))
        passband = (high - low) / 2
        stopband = passband + transition
        self.factor = factor = max(int(1 / (_OVERSAMPLING * stopband)), 1)
        self.loose = lowpass(stopband, 1 / factor - stopband, _FIRST_ATTENUATION) if factor > 1 else np.ones(1)

        phases = 1 << math.ceil(_PHASES * stopband * factor - 1).bit_length()
        half = kaiser_half_length(transition * factor, _ATTENUATION) + 1
        check_held_samples(2 * half * phases)
        fine = lowpass(passband * factor / phases, stopband * factor / phases, _ATTENUATION)
        fine = np.pad(fine, half * phases - len(fine) // 2)
        # Row p is for an output p / phases after the middle tap.
        taps = fine[phases - np.arange(phases + 1)[:, None] + phases * np.arange(2 * half)]
        taps /= taps.sum(axis=1, keepdims=True)
        self.taps, self.slopes = taps[:-1], np.diff(taps, axis=0)
        self.reach = half * factor + len(self.loose) // 2  # input samples on each side of an output


class _Interpolator(Resampler):
    """Goes in a straight line between two phases. The nearest one would take 65,536 of them to be as exact."""

    slopes: NDArray[np.float64]

    def __init__(self, band: Band, shift: float) -> None:
        super().__init__(band.taps, band.spacing / band.factor, shift / band.factor - 0.5 / len(band.taps))
        self.slopes = band.slopes

    @inner
    def output(self, source: SampleBuffer, number: int) -> float:
        tick = self._tick(number)
        first, phase = (tick >> self.phase_bits) - source.origin, tick & (len(self.taps) - 1)
        beyond = number * self.stride + self.offset - tick
        return dot(source.active, first, self.taps[phase]) + beyond * dot(source.active, first, self.slopes[phase])


class BandStream(State):
    """Output i lies at input position `shift` + i * spacing, and has the band's centre at `carrier` cycles a sample.

    `samples` and `levels` hold the recent ones, of which its user keeps `kept` at most. A level is the largest
    magnitude of the input that has entered the filter since the output before: what leaks is in proportion to it.
    """

    input: SampleBuffer
    downconverter: Downconverter
    factor: int
    turn: int  # of the downconverter's phase from one output to the next, in 2⁻⁶⁴ cycles, so that it never drifts
    probes: NDArray[np.int64]  # where the level is read: at uneven steps, so that no tone is at 0 for all
    real: SampleBuffer
    imag: SampleBuffer
    input_levels: SampleBuffer
    sharp: _Interpolator
    stride: int  # of its input, from one output to the next, at most
    span: int  # outputs for which a sample stays in it
    carrier: float
    samples: SampleBuffer
    levels: SampleBuffer

    def __init__(self, band: Band, shift: float, carrier: float, start: int, dtype: Any, kept: int) -> None:
        factor, taps, turn = band.factor, len(band.loose), round(band.centre % 1 * 2**64) * band.factor
        super().__init__(factor=factor, carrier=carrier, turn=(turn + 2**63) % 2**64 - 2**63)
        self.input, self.sharp = SampleBuffer(start, dtype, taps, _PIECE), _Interpolator(band, shift)
        self.downconverter = Downconverter(band.loose, 2 * math.pi * band.centre, dtype)
        self.probes = (np.arange(min(taps, 8)) ** 2 * 37 * factor >> 7) % taps - taps // 2
        first, length = -(-(start + taps // 2) // factor), band.taps.shape[1]
        self.real, self.imag, self.input_levels = (
            SampleBuffer(first, np.float64, length, _PIECE // factor + 1) for _ in range(3)
        )
        first, piece = self.sharp.first_from(first), int((_PIECE + factor) / band.spacing) + 2
        self.samples = SampleBuffer(first, np.complex128 if band.output == "complex" else np.float64, kept, piece)
        self.stride, self.span = min(math.ceil(band.spacing / factor), length), int(length * factor / band.spacing)
        self.levels = SampleBuffer(first, np.float64, kept + self.span, piece)

    @inlined
    def missing(self, output: int) -> int:
        """How many more input samples it takes for this output to exist."""
        return (self.sharp.input_needed(output) - 1) * self.factor + self.downconverter.half + 1 - self.input.stop

    @separate
    def run(self) -> None:
        """Make every output that the samples in `input` allow."""
        source, factor, half, first = self.input, self.factor, self.downconverter.half, self.real.stop
        count, samples = max((source.stop - 1 - half) // factor + 1 - first, 0), source.active
        real, imag, levels = self.real.extend(count), self.imag.extend(count), self.input_levels.extend(count)
        for k in range(count):
            middle, level = (first + k) * factor - source.origin, 0.0
            angle = np.uint64(first + k) * np.uint64(self.turn) * (2 * math.pi / 2.0**64)
            value = self.downconverter.bandpass(samples, middle) * complex(math.cos(angle), -math.sin(angle))
            for probe in self.probes:
                level = max(level, float(abs(samples[middle + probe])))
            real[k], imag[k], levels[k] = value.real, value.imag, level
        source.discard((first + count) * factor - half)

        sharp, first, length = self.sharp, self.samples.stop, self.sharp.taps.shape[1]
        count = max(sharp.first_from(self.real.stop - length + 1) - first, 0)
        outputs, levels, near = self.samples.extend(count), self.levels.extend(count), self.input_levels
        for k in range(count):
            stop, level = sharp.input_needed(first + k), 0.0
            for entered in near.span(stop - self.stride, stop):
                level = entered if level < entered < math.inf else level
            outputs[k], levels[k] = self._output(first + k), level
        for buffer in (self.real, self.imag, near):
            buffer.discard(sharp.oldest_needed(first + count))

    @inlined
    def _output(self, number: int) -> complex:
        angle = 2 * math.pi * (number * self.carrier % 1)
        value = complex(self.sharp.output(self.real, number), self.sharp.output(self.imag, number))
        return value * complex(math.cos(angle), math.sin(angle))


class RealBandStream(BandStream):
    """The real part alone, for a carrier of 0 or of a quarter."""

    @inlined
    def _output(self, number: int) -> float:
        turns = number & 3 if self.carrier else 0  # the band is multiplied by j to this power
        return self.sharp.output(self.imag if turns & 1 else self.real, number) * (-1 if 0 < turns < 3 else 1)
