"""Notices a frequency that swings faster than one window can show."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.downconverter import Downconverter
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner
from rtfreq._jit.state import State
from rtfreq._methods.tone.design import Frames
from rtfreq._methods.tone.sinusoid import SLOW_CYCLES

SHORTER = 4  # a window this many times shorter keeps 87 % of a flutter that swung 1.5 times in it
_SIDE = 5  # places on each side of the middle
_PLACES = 2 * _SIDE + 1
_LEAST = _PLACES * 0.02**2  # 0.02 rad rms is a flutter of ±0.85 Hz at 30 Hz
_OVER_LEVEL = 6  # noise and other tones move the level as much as the phase, and this much less in 1 frame of 500
_OVER_SWEEP = 0.15  # of the parabola's energy, where the rows show two thirds of a swing
_LONGEST_REST = 32  # frames' lengths between looks, which keeps a steady tone cheap


class Flutter(State):
    """A row shows the parabola in a frame's phase. Flutter is what that leaves, if the level is calm."""

    downconverter: Downconverter
    is_real: bool
    due: int  # the first sample of the next frame to look at
    rest: int
    votes: int  # one frame alone may hold a jump
    excess: float
    found: bool

    def __init__(self, frames: Frames) -> None:
        taper = _taper(frames.length // (_PLACES + 1) * 2 + 1)
        super().__init__(downconverter=Downconverter(taper, 0.0, frames.dtype), is_real=frames.real, rest=1)
        self.due = 0 if frames.length > _PLACES + 1 else 2**62

    @inner
    def look(self, frame: Samples, start: int, frequency: float) -> None:
        converter, length = self.downconverter, len(frame)
        stride, middle = (length - 1 - 2 * converter.half) // (2 * _SIDE), (length - 1) // 2
        converter.tune(frequency)
        advance, before = complex(math.cos(frequency * stride), math.sin(frequency * stride)), 1 + 0j
        phase = phases = slope = bend = squares = levels = powers = 0.0
        for place in range(-_SIDE, _SIDE + 1):
            value = converter.bandpass(frame, middle + place * stride)
            turn, power = value * before.conjugate(), value.real * value.real + value.imag * value.imag
            phase, before = phase + math.atan2(turn.imag, turn.real), value * advance
            phases, slope, bend = phases + phase, slope + phase * place, bend + phase * (place * place - 10)
            squares, levels, powers = squares + phase * phase, levels + math.sqrt(power), powers + power
        sweep = bend * bend / 858  # 11, 110 and 858 are the energies of 1, place and place² - 10
        rough = squares - phases * phases / 11 - slope * slope / 110 - sweep
        unsteady = _PLACES * float(_PLACES * np.float64(powers) / (levels * levels) - 1)
        fast = rough > _LEAST and rough > _OVER_LEVEL * unsteady
        fast = fast and (not self.is_real or frequency * length > 2 * math.pi * SLOW_CYCLES)
        # How a swing divides between the two depends on its phase, so several frames are added up.
        self.excess = 0.75 * self.excess + (rough - _OVER_SWEEP * sweep if rough < math.inf else 0.0)
        self.votes = min(max(self.votes + (1 if fast else -1), 0), 4)
        self.found = self.votes > 1 and self.excess > 0
        self.rest = 1 if self.votes else min(2 * self.rest, _LONGEST_REST)
        self.due = start + self.rest * length - length // 3  # so that a swing is met at another phase


@functools.lru_cache(maxsize=2)
def _taper(length: int) -> NDArray[np.float64]:
    return np.hanning(length + 2)[1:-1]
