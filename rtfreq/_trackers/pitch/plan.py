"""The sizes and tables that follow from the options and the sample rate, shared by all channels."""

import math

from rtfreq._dsp.lanes import LANES
from rtfreq._errors import OptionError
from rtfreq._limits import check_held_samples
from rtfreq._trackers.pitch.options import PitchOptions
from rtfreq._trackers.pitch.resample import polyphase_taps
from rtfreq._trackers.pitch.spectra import BASE_RATE, make_tables

FRAME_RATE = 100  # decisions per second, whatever the hop: the networks know no other
_HIGHEST_PITCH = 0.45  # of the sample rate
_PASSBAND = 0.375  # of the lower of the two rates
_OVERSAMPLING = 5  # the analysis rate over fmax, at least: room for a second harmonic
_HIGHEST_RATE = 16 * BASE_RATE
_PERIODS = 2.25  # of fmin, in the window
_SHORTEST_WINDOW = 0.032
_KERNEL = 0.03  # seconds that the final estimate averages over, where the pitch is high enough
_KERNEL_PERIODS = 4  # of fmin, at most


class Plan:
    """Lengths are in samples at `inner_rate`; `lag` is in frames."""

    def __init__(self, rate: float, options: PitchOptions) -> None:
        fmin, fmax = options.range
        fmax = min(fmax, _HIGHEST_PITCH * min(rate, _HIGHEST_RATE))
        if fmin >= fmax:
            raise OptionError(
                f"fmin ({fmin:g} Hz) is too high for {rate:g} samples per second: lower it, or record at a higher rate"
            )
        inner = BASE_RATE
        while inner < min(_OVERSAMPLING * fmax, _HIGHEST_RATE):
            inner *= 2
        self.rate, self.inner_rate, self.hop = rate, inner, options.hop
        self.passband = max(fmax, _PASSBAND * min(rate, inner))
        self.taps = polyphase_taps(rate, inner, self.passband)
        self.step = inner // FRAME_RATE
        window = options.window or max(_PERIODS / fmin, _SHORTEST_WINDOW)
        self.half = LANES // 2 * math.ceil(window * inner / LANES - 1e-9)
        check_held_samples(100 * self.half)
        self.tables = make_tables(float(inner), 2 * self.half, fmin, fmax)
        self.kernel = (options.window or _KERNEL) * inner
        self.lag = math.floor(options.lag * FRAME_RATE + 1e-6)

        frames_per_row = options.hop * FRAME_RATE
        between = 0 if abs(frames_per_row - round(frames_per_row)) < 1e-12 else self.step // 2
        # A row takes the decision of the nearest frame, and needs its own window and a vector's overhang as well.
        self.wait = max(self.lag * self.step, between + LANES + 1) - self.lag * self.step
        ahead = self.half + self.lag * self.step + self.wait
        self.reach = min(ahead - between - LANES - 1, max(self.half, math.ceil(_KERNEL_PERIODS / 2 * inner / fmin)))
        self.latency = (ahead + between - 1) / inner + (self.taps.shape[1] // 2 + 1) / rate
