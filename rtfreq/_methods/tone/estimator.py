"""A method's part of the engine: from frames to estimates.

Frequencies are in radians per sample of the frame, and phases are those at its middle.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.rows import CONFIDENCE, EXTRA, FREQUENCY
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inlined
from rtfreq._jit.state import State
from rtfreq._methods.tone.design import Frames

Floats = NDArray[np.float64]

# `estimates` has the columns of a row, with a `Reason` or FOUND in the place of its time.
REASON, UNCERTAINTY, PHASE, COLUMNS = 0, EXTRA, EXTRA + 1, EXTRA + 2
FOUND = -1
BATCH = 32  # frames at a time, so that one's divisions and roots overlap the next one's


class Estimator(State):
    length: int
    has_offset: bool
    behind: int  # samples before a frame that it may read
    ahead: int  # and after it
    starts: NDArray[np.int64]  # each frame's first sample. They rise, from call to call too.
    estimates: Floats  # (COLUMNS, BATCH)

    def __init__(self, frames: Frames, **members: Any) -> None:
        super().__init__(starts=np.zeros(BATCH, np.int64), estimates=np.zeros((COLUMNS, BATCH)), **members)
        self.length, self.behind, self.ahead = frames.length, frames.length, frames.ahead
        self.has_offset = frames.has_offset

    def measure(self, samples: Samples, origin: int, first: int, stop: int) -> None:
        """Fill `estimates[:, first:stop]`, for those `starts`. `samples` begin with number `origin`."""
        raise NotImplementedError

    @inlined
    def overrule(self, row: int, reason: int) -> None:
        """The engine knows that this estimate is no tone: blank it, and build nothing on it."""
        self.blank(row, reason)

    @inlined
    def blank(self, row: int, reason: int) -> None:
        estimates = self.estimates
        for column in range(FREQUENCY, COLUMNS):
            estimates[column, row] = math.nan
        estimates[REASON, row], estimates[CONFIDENCE, row] = reason, 0.0
