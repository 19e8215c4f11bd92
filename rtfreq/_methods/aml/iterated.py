"""What So's two weighted predictors share: a start, a verdict on the noise, and when to stop.

The paper starts them from an unweighted estimate. In a long or noisy frame that lies several bins off, where the
iteration stalls; so they start from `aml`'s, and end at the same fixed point.
"""

import math

from rtfreq._core.reasons import Reason
from rtfreq._dsp.rows import AMPLITUDE, FREQUENCY
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner, separate
from rtfreq._methods.aml.engine import ApproximateLikelihood
from rtfreq._methods.tone.design import Frames
from rtfreq._methods.tone.estimator import FOUND, PHASE, REASON, UNCERTAINTY
from rtfreq._methods.tone.sine_fit import SineFit
from rtfreq._methods.tone.sinusoid import mean_of

_MOST_ITERATIONS = 30


class Iterated(ApproximateLikelihood):
    def _step(self, frame: Samples, frequency: float, mean: complex) -> float:
        """One iteration's change of the frequency. `mean` is the frame's, or 0 without an offset."""
        raise NotImplementedError

    def _amplitude(self, frame: Samples, frequency: float, mean: complex) -> complex:
        raise NotImplementedError

    @separate
    def measure(self, samples: Samples, origin: int, first: int, stop: int) -> None:
        estimates, length = self.estimates, self.length
        for row in range(first, stop):
            self.measure_one(samples, origin, row)
            if estimates[REASON, row] != FOUND or self.is_final:
                continue
            frame, frequency = samples[self.starts[row] - origin :][:length], estimates[FREQUENCY, row]
            mean = mean_of(frame) if self.has_offset else 0j
            for _ in range(_MOST_ITERATIONS):
                step = self._step(frame, frequency, mean)
                frequency += step
                if not abs(step) > 1e-9 / length + 1e-3 * estimates[UNCERTAINTY, row]:
                    break
            if not abs(frequency - estimates[FREQUENCY, row]) < math.pi / length:  # it has left the peak
                self.overrule(row, Reason.NOISE.value)
                continue
            amplitude = self._amplitude(frame, frequency, mean)
            estimates[FREQUENCY, row], estimates[AMPLITUDE, row] = frequency, abs(amplitude)
            estimates[PHASE, row] = math.atan2(amplitude.imag, amplitude.real)


class IteratedOnReal(Iterated):
    sine: SineFit

    def __init__(self, frames: Frames) -> None:
        super().__init__(frames)
        self.sine = SineFit(frames)

    @inner
    def _sine(self, frame: Samples, frequency: float, mean: complex) -> tuple[complex, float, float]:
        self.sine.tune(frequency)
        return self.sine.fit(frame, 0, mean.real)

    @inner
    def _amplitude(self, frame: Samples, frequency: float, mean: complex) -> complex:
        return self._sine(frame, frequency, mean)[0]
