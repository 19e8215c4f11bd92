"""A destination's rate limit."""

import numpy as np

from rtfreq._track import Track


class Thinner:
    """Keeps the rows of the first instant in each period, counted by UTC where there is a clock."""

    def __init__(self, max_rate: float) -> None:
        self._period_us = max(round(1e6 / max_rate), 1)
        self._last_period: int | None = None

    def __call__(self, rows: Track) -> Track:
        instants = rows.utc.view(np.int64) if "utc" in rows.columns else np.rint(rows.time * 1e6).astype(np.int64)
        periods = instants // self._period_us
        opens = np.diff(periods, prepend=periods[0] - 1 if self._last_period is None else self._last_period) != 0
        self._last_period = int(periods[-1])
        return rows[np.isin(rows.time, rows.time[opens])]
