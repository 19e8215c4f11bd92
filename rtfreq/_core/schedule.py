"""Work that is to be done so many times a second, by a thread that wakes when it must for other reasons."""

import time


class Schedule:
    """Due once a period on average. A caller that comes once a period, with jitter, soon finds it due every time."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.due_at = 0.0  # on the clock of time.monotonic

    def advance(self) -> None:
        self.due_at = max(self.due_at + self.period, time.monotonic() + self.period / 2)
