"""Choosing between the rows of 50 and of 60 Hz."""

import numpy as np

from rtfreq._core.table_track import Cells
from rtfreq._dsp.rows import CONFIDENCE, FREQUENCY
from rtfreq._methods.grid.columns import DUE, PHASE, ROCOF, UNBALANCE, UNCERTAINTY

_DIVIDE = 55  # Hz
_DECISIVE_UNCERTAINTY = 0.5  # Hz


def choose(rivals: dict[int, list[Cells]]) -> tuple[int | None, list[Cells]]:
    """The nominal frequency, if these rows show it, and each channel's rows. `rivals` has them for each nominal.

    The first sure report on its own side of 55 Hz, in any channel, decides. Rows due before it are blank, at the 50 Hz
    report rate. So no report waits for the decision, and none depends on the cuts between blocks.
    """
    decided, winner = np.inf, 50
    for nominal, channels in rivals.items():
        for cells in channels:
            sure = (cells[UNCERTAINTY] < _DECISIVE_UNCERTAINTY) & ((cells[FREQUENCY] > _DIVIDE) == (nominal > _DIVIDE))
            if sure.any():
                decided, winner = min((decided, winner), (cells[DUE, sure.argmax()], nominal))
    chosen = []
    for early, late in zip(rivals[50], rivals[winner], strict=True):
        blank = early[:, early[DUE] < decided]
        blank[[FREQUENCY, PHASE, ROCOF, UNCERTAINTY]], blank[UNBALANCE:], blank[CONFIDENCE] = np.nan, np.nan, 0
        chosen.append(np.hstack([blank, late[:, late[DUE] >= decided]]).copy(order="C"))
    return winner if decided < np.inf else None, chosen
