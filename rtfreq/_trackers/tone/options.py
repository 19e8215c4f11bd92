"""The options of the methods that measure one steady tone in each window."""

from dataclasses import dataclass

from rtfreq._errors import OptionError
from rtfreq._estimators.aml import NEIGHBOURS
from rtfreq._estimators.phd import Memory
from rtfreq._options import option
from rtfreq._trackers.base import TrackerOptions


@dataclass(frozen=True)
class ToneOptions(TrackerOptions):
    window: float | None = option(
        None, "the samples that one row describes; 0.05, or longer for a narrow band or a low rate", unit="s", above=0
    )
    hop: float | None = option(None, "from row to row; a quarter of the window by default", unit="s", above=0)
    fmin: float | None = option(None, "the lower edge of the band", unit="Hz")
    fmax: float | None = option(None, "the upper edge of the band", unit="Hz")

    def __post_init__(self) -> None:
        if self.fmin is not None and self.fmax is not None and self.fmin >= self.fmax:
            raise OptionError(f"fmin ({self.fmin:g} Hz) must be below fmax ({self.fmax:g} Hz)")


@dataclass(frozen=True)
class PhdOptions(ToneOptions):
    memory: Memory = option("sliding", "forget at the window's end, never, or exponentially")  # noqa: RUF009


@dataclass(frozen=True)
class AmlOptions(ToneOptions):
    neighbours: int = option(NEIGHBOURS, "p: the fit uses 2p + 1 Fourier coefficients, or two for 0", low=0)
    cancel_image: bool = option(True, "model the tone's image at the negative frequency")
