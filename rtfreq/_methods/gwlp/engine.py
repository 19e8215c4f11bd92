"""`gwlp`'s part of the engine."""

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner
from rtfreq._methods.aml.iterated import Iterated, IteratedOnReal
from rtfreq._methods.gwlp.mathematics import iterate
from rtfreq._methods.tone.design import Frames
from rtfreq._methods.tone.sinusoid import dirichlet


class _OnComplex(Iterated):
    @inner
    def _step(self, frame: Samples, frequency: float, mean: complex) -> float:
        if self.has_offset:
            mean -= self._amplitude(frame, frequency, mean) * (dirichlet(len(frame), frequency)[0] / len(frame))
        return iterate(frame, frequency, mean, 0j)[0]

    @inner
    def _amplitude(self, frame: Samples, frequency: float, mean: complex) -> complex:
        overlap = dirichlet(len(frame), frequency)[0] / len(frame) if self.has_offset else 0.0
        return iterate(frame, frequency, mean, 0j)[1] * (1 / (1 - overlap * overlap))


class _OnReal(IteratedOnReal):
    """A real tone is a complex one plus its image, which is fitted and removed."""

    @inner
    def _step(self, frame: Samples, frequency: float, mean: complex) -> float:
        amplitude, constant, _ = self._sine(frame, frequency, mean)
        return iterate(frame, frequency, complex(constant), amplitude.conjugate() * 0.5)[0]


def weighted_predictor(frames: Frames) -> Iterated:
    return _OnReal(frames) if frames.real else _OnComplex(frames)
