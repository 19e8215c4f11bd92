"""`cwls`'s part of the engine."""

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner
from rtfreq._methods.aml.iterated import IteratedOnReal
from rtfreq._methods.cwls.mathematics import iterate


class ConstrainedLeastSquares(IteratedOnReal):
    @inner
    def _step(self, frame: Samples, frequency: float, mean: complex) -> float:
        return iterate(frame, frequency, self._sine(frame, frequency, mean)[1]) - frequency
