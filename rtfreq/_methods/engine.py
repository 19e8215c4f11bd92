"""What every method's compiled core offers."""

from rtfreq._dsp.rows import RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._jit.state import State


class Engine(State):
    """All the state of one channel (or group) over one unbroken stretch of samples.

    The engines of one tracker release rows of the same times at the same sample.
    """

    wanted: int  # samples still missing for the next row, which a live reader sleeps through. Too few cost only time.
    ending: bool  # set for one last push, of no samples: give the rows that can do without more

    def push(self, samples: Samples, table: RowTable) -> None:
        """Take (n,) samples, or (group, n), which are neither kept nor changed, and add the rows that they release.

        Compiled with `compiled`. Buffering, scheduling, filtering and judging all happen inside this call.
        """
        raise NotImplementedError
