"""Thresholds with hold time and hysteresis, for measurements that have an uncertainty."""

import enum
import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State

SURE = 3.0  # standard deviations
_LEAST_VARIANCE = 1e-18  # stands for an exact measurement


class Kind(enum.IntEnum):
    """Each is an event's `kind`, in lower case. All but the last are alarms."""

    UNDER_FREQUENCY = 0
    OVER_FREQUENCY = 1
    ROCOF = 2
    LOSS_OF_SIGNAL = 3
    CANNOT_JUDGE = 4
    DIP = 5
    SWELL = 6
    INTERRUPTION = 7
    TEN_SECOND_FREQUENCY = 8


class Notices(State):
    """What Python has yet to turn into events. `end` is NaN for an alarm that has just been raised."""

    entries: NDArray[np.float64]  # due, kind, start, end, value
    count: int
    due: float  # the decimated sample that is being judged, which orders the events however the stream is cut

    @inlined
    def add(self, kind: int, start: float, end: float, value: float) -> None:
        entries, at = self.entries, self.count
        if at == len(entries):
            raise BufferError("more events than the tracker made room for")
        entries[at, 0], entries[at, 1] = self.due, kind
        entries[at, 2], entries[at, 3], entries[at, 4] = start, end, value
        self.count = at + 1


class Alarm(State):
    """One kind of alarm on one channel.

    A change is pending from the first measurement that speaks for it. The measurements since are pooled, each weighted
    by its inverse variance. The change is made once it has been pending for `hold` and their mean is surely on its
    side. It is dropped when their mean, or any one of them surely, is on the other. So exact measurements must all
    agree for `hold`, noisy ones need not, and those that a phase jump has spoilt count for next to nothing.
    """

    notices: Notices
    kind: int
    hold: float  # seconds
    hysteresis: float
    alike: float  # measurements in a row whose errors are much the same

    raised: bool
    start: float
    extreme: float
    surest: float  # the excess, less SURE uncertainties, of the measurement that gave `extreme`
    pending: int  # measurements
    since: float
    weights: float
    evidence: float  # the weighted sum

    @separate
    def weigh(self, time: float, value: float, excess: float, uncertainty: float) -> None:
        """Take a measurement that is `excess` beyond the limit, or within it if negative. NaN says nothing."""
        if math.isnan(excess) or not (self.raised or self.pending or excess > 0):
            return
        if not self.pending:
            self.since, self.weights, self.evidence = time, 0.0, 0.0
            if not self.raised:
                self.start, self.surest = time, -math.inf
        if excess - SURE * uncertainty > self.surest:
            self.surest, self.extreme = excess - SURE * uncertainty, value
        support = -excess - self.hysteresis if self.raised else excess
        weight = 1 / (uncertainty * uncertainty + _LEAST_VARIANCE)
        self.pending += 1
        self.weights += weight
        self.evidence += weight * support
        if self.evidence <= 0 or support < -SURE * uncertainty:
            self.pending = 0
        elif time - self.since > self.hold - 1e-6:
            alike = self.alike if self.alike < self.pending else float(self.pending)
            if self.evidence > SURE * math.sqrt(alike * self.weights):
                self.notices.add(self.kind, self.start, self.since if self.raised else math.nan, self.extreme)
                self.raised, self.pending = not self.raised, 0

    @inlined
    def end(self, time: float) -> None:
        """There is nothing more to measure from this time on."""
        if self.raised:
            was_over = self.pending > 0 and self.since < time and self.evidence > SURE * math.sqrt(self.weights)
            self.notices.add(self.kind, self.start, self.since if was_over else time, self.extreme)
        self.raised, self.pending = False, 0
