"""Where hum may be: the evidence for each offset from nominal, in one window and sustained over many."""

import math

import numpy as np

from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.hum.bands import HALF_WIDTH, Bands, Floats

DEVIATION = 2.1  # Hz either side of nominal: weak grids wander by 2
_LOUD = 15.0  # nats. Evidence beyond this counts ever less, so that a stray tone cannot outvote several harmonics.
_RAYLEIGH_MEAN = math.sqrt(math.pi) / 2  # of noise's magnitude, over its rms
_LOCAL_BINS = 32  # padded bins, either side, whose mean magnitude tells a resonance from a line
_CLIPPED = 3.0  # times the band's rms noise: the most that one bin adds to that mean
_NOISE_EVIDENCE = 0.3  # nats a harmonic: twice what noise earns on average, so that it never accumulates
_MEMORY = 3.0  # windows
_MOST_GAIN = 30.0  # nats a window, so that a line that has ended is soon forgotten
_MOVE_COST = 80.0  # nats per hertz: a grid's usual 6 mHz between windows costs half a nat


@inlined
def evidence(ratio: float) -> float:
    """The log-likelihood ratio of a tone against none, in nats, from its power over the noise's."""
    return ratio - 1 - math.log(ratio) if ratio > 1 else 0.0


@inlined
def softened(nats: float, knee: float) -> float:
    return knee * math.log1p(nats / knee)


class Search(State):
    """Cell i stands for the offset (i - middle) * step."""

    bands: Bands
    step: float  # Hz
    middle: int
    ratios: Floats  # (harmonics, cells): the power there over the noise's
    scores: Floats  # the evidence of one window, over all harmonics
    sustained: Floats  # the evidence along the best path into each cell, fading with age
    sums: Floats  # scratch: the magnitudes of one spectrum, and their running sum

    def __init__(self, bands: Bands) -> None:
        # The highest harmonic moves by half a bin from cell to cell.
        self.bands, self.step = bands, bands.frame_rate / (2 * len(bands.times) * bands.harmonics[-1])
        self.middle = math.ceil(DEVIATION / self.step)
        self.ratios = np.zeros((len(bands.harmonics), 2 * self.middle + 1))
        self.scores, self.sustained = np.zeros(2 * self.middle + 1), np.zeros(2 * self.middle + 1)
        self.sums = np.zeros((2, bands.fft.size + 1))

    @inlined
    def offset(self, cell: int) -> float:
        return (cell - self.middle) * self.step

    @inlined
    def cell(self, offset: float) -> int:
        return min(max(round(offset / self.step) + self.middle, 0), 2 * self.middle)

    @separate
    def scan(self, first: int, stop: int) -> None:
        """Fill `ratios` and `scores` from the weighted spectra of these frames."""
        bands, scores, fft, size = self.bands, self.scores, self.bands.fft, self.bands.fft.size
        magnitudes, running = self.sums[0], self.sums[1]
        for cell in range(len(scores)):
            scores[cell] = -_NOISE_EVIDENCE * len(bands.harmonics)
        for k in range(len(bands.harmonics)):
            total = mean = 0.0
            for j in range(len(bands.times)):
                weight = bands.weights[k, j] * (first <= j < stop)
                fft.signal[0, j], fft.signal[1, j] = (
                    weight * bands.phasors[k, j].real,
                    weight * bands.phasors[k, j].imag,
                )
                total += weight
            fft.transform()
            for i in range(size):
                at = i + (size >> 1) if i < size >> 1 else i - (size >> 1)  # so that the nominal is in the middle
                magnitudes[i] = math.sqrt(fft.spectrum[0, at] ** 2 + fft.spectrum[1, at] ** 2)
                mean += magnitudes[i] / size
            noise = math.sqrt((mean / _RAYLEIGH_MEAN) ** 2 + bands.leakage * total * total)
            for i in range(size):
                running[i + 1] = running[i] + min(magnitudes[i], _CLIPPED * noise)
            for cell in range(len(scores)):
                away, ratio = bands.harmonics[k] * self.offset(cell), 0.0
                if abs(away) <= HALF_WIDTH and noise > 0:
                    at = (size >> 1) + round(away / bands.frame_rate * size)
                    low, high = max(at - _LOCAL_BINS, 0), min(at + _LOCAL_BINS, size)
                    local = (running[high] - running[low]) / ((high - low) * _RAYLEIGH_MEAN)
                    ratio = bands.credit[k] * (magnitudes[at] / max(noise, local)) ** 2
                    scores[cell] += softened(evidence(ratio), _LOUD) if ratio > 1 else 0.0
                self.ratios[k, cell] = ratio

    @inner
    def sustain(self, share: float) -> None:
        """Add a window's scores to `sustained`: one step of Viterbi's recursion. `share` of the window is new."""
        sustained, cost, last = self.sustained, _MOVE_COST * self.step, len(self.sustained) - 1
        for cell in range(last):
            sustained[cell + 1] = max(sustained[cell + 1], sustained[cell] - cost)
            sustained[last - cell - 1] = max(sustained[last - cell - 1], sustained[last - cell] - cost)
        for cell in range(last + 1):
            gained = share * min(self.scores[cell], _MOST_GAIN)
            sustained[cell] = max(sustained[cell] * (1 - share / _MEMORY) + gained, 0.0)
