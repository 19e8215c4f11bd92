"""How far to trust each report.

There are two kinds of evidence, and each alone would overstate the error.

- The window shows what its disturbance *could* do to the frequency. Flicker and dips look bad there, but move mostly
  the amplitude.
- The reports show how far they *do* stray from their own smooth course. But that may be the grid's true motion.

The uncertainty is the lesser of the two. Noise averages out over the reports, whereas a phase jump puts a false
excursion into the log. So what a jump has caused costs far more confidence.
"""

import math

import numpy as np

from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.grid.design import Plan
from rtfreq._methods.grid.options import SUPPLIES
from rtfreq._methods.grid.windows import LEAST_SNR, WindowFit

CONFIDENT = 0.5
_HARMLESS = 0.05  # of the doubtful error: on mains, the 5 mHz that the standard allows a steady frequency

# Ratios of squares.
_OUTLIER = 9.0  # three standard deviations
_CALM = 30.0  # a window this much smoother than the past shows that the past is over
_LESSER_HALF = 3.1  # white noise's roughness over the lesser of its two parts, in class M; 3.5 in class P
_GROWTH = 4.0  # the most that one window counts for in the noise, so that a step cannot hide in it
_SEED = 1e-10  # where growth starts, relative or in Hz²

_FAULT_WINDOWS = 2.5  # in a row, which a fault's onset and clearing can both disturb
_UNREST_RATE = 0.3  # per window: a line that has just died must not look alive in one smooth window
_PROOF = 5  # windows in a row with a tone, which noise does not manage
# Memories, in windows. The course follows a swing of up to about 1 Hz; the scatter is then steady to about a tenth.
_COURSE_WINDOWS, _NOISE_WINDOWS, _SCATTER_WINDOWS = 2, 3, 12
_LEAST_WINDOW = 0.14  # seconds, as class M's at 50 Hz: a shorter one makes the grid no faster


def doubtful_error(nominal: float) -> float:
    """The uncertainty, in hertz, at which confidence is one half."""
    return SUPPLIES[nominal].band / 2


class Doubt(State):
    """Variances are in Hz², and roughness is relative to the tone's power."""

    hertz: float  # per radian per sample
    doubtful: float
    harmless: float  # the variance that a jump may cause at no cost
    noise_gain: float  # the slope's variance in white noise of variance 1
    bend_gain: float  # the same over the curvature's
    jump_gain: float  # the variance that a phase jump of one radian can cause
    window: float  # in reports
    first_snr: float  # what it takes to believe at once in a line that has never been live
    course_rate: float  # the newest report's share in each mean
    noise_rate: float
    scatter_rate: float

    unrest: float  # the roughness of the last few windows, not relative
    tones: int  # windows in a row that have held a tone
    blanks: int  # reports in a row without a frequency
    noise: float  # the roughness that lasts and has no direction
    jumps: int  # windows in a row that have held a phase jump
    decay: float  # the amplitude's mean slope
    flutter: float  # the variance about it
    jitter: float  # the variance from sudden changes of phase that never cease, and so are noise

    known: float  # reports behind the course and the scatter
    course: float  # Hz
    trend: float  # Hz per report
    scatter: float  # the variance about the course
    strays: int  # reports in a row that have been far from it

    uncertainty: float
    confidence: float

    def __init__(self, plan: Plan) -> None:
        slope, curvature, seconds = plan.kernels[1], plan.kernels[2], plan.length / plan.rate
        self.hertz, self.doubtful = plan.rate / (2 * np.pi), doubtful_error(plan.nominal)
        self.harmless = (_HARMLESS * self.doubtful) ** 2
        self.noise_gain, self.bend_gain = slope @ slope * self.hertz**2, slope @ slope / (curvature @ curvature)
        self.jump_gain, self.window = (np.abs(np.cumsum(slope)).max() * self.hertz) ** 2, plan.reports_per_window
        # In a few cycles, noise is now and then smooth by chance.
        self.first_snr = LEAST_SNR * (10 if seconds * plan.nominal < 5 else 1)
        reports = max(max(seconds, _LEAST_WINDOW) * plan.report_rate, 1)
        windows = (_COURSE_WINDOWS, _NOISE_WINDOWS, _SCATTER_WINDOWS)
        self.course_rate, self.noise_rate, self.scatter_rate = (1 / (count * reports) for count in windows)
        self.noise = self.jitter = np.nan

    @separate
    def assess(self, fit: WindowFit) -> bool:
        """Whether the window has a frequency. If so, `uncertainty` and `confidence` are its."""
        rough = fit.along + fit.across
        if rough * fit.signal < math.inf:
            unrest = self.unrest + _UNREST_RATE * (rough * fit.signal - self.unrest)
            self.unrest = min(unrest, _CALM * fit.greatest * fit.signal)
        self.tones = self.tones + 1 if fit.locked else 0
        is_unproven = math.isnan(self.noise) and self.first_snr * rough > 1 and self.tones < _PROOF
        if not fit.locked or fit.signal < LEAST_SNR * self.unrest or is_unproven:
            self.blanks += 1
            return False
        if self.blanks * self.course_rate > 1:
            self.known = 0.0
        self.blanks = 0
        variance = self._straying(fit.speed * self.hertz, self._possible(fit), fit.jump * self.jump_gain)
        harm = max(self._from_jump(fit, variance) / self.harmless - 1, 0.0)
        self.uncertainty = math.sqrt(variance)
        self.confidence = 1 / (1 + variance / (self.doubtful * self.doubtful) + harm)
        return True

    @inlined
    def _from_jump(self, fit: WindowFit, variance: float) -> float:
        """The variance that a phase jump in the window has caused, beyond what this line does all the time."""
        sudden = fit.sudden * self.jump_gain
        jitter = sudden if math.isnan(self.jitter) else self.jitter
        usual = _OUTLIER * min(self.scatter, jitter)
        if self.known <= self.window + 1:
            # Until the reports can show the noise, only its lack of direction tells it from a jump.
            caused = min(variance, sudden - _OUTLIER * self.noise * fit.jump_in_noise * self.jump_gain)
        else:
            caused = min(variance - usual, sudden)
            # A change of frequency can cancel a jump in the reports, so a clean line is judged by its window as well.
            if usual < self.harmless:
                caused = max(caused, sudden - _OUTLIER * jitter)
        if not 0 < self.jumps < _FAULT_WINDOWS * self.window:
            jitter += self.noise_rate * (min(sudden, _GROWTH * jitter + self.harmless / _OUTLIER) - jitter)
        self.jitter = min(jitter, _CALM * fit.greatest * fit.jump_in_noise * self.jump_gain)
        return caused

    @inlined
    def _possible(self, fit: WindowFit) -> float:
        """The variance that this window's disturbance could cause."""
        # Noise moves amplitude and phase alike. Steps have one direction, and must not pass for it.
        undirected = _LESSER_HALF * min(fit.along, fit.across)
        noise = undirected if math.isnan(self.noise) else self.noise
        beyond_noise = fit.jump - _OUTLIER * noise * fit.jump_in_noise
        jump = fit.jump if self.jumps else max(beyond_noise, 0.0)  # the last window's may be in this one too
        self.jumps = self.jumps + 1 if beyond_noise > 0 else 0
        if not 0 < self.jumps < _FAULT_WINDOWS * self.window:
            noise += self.noise_rate * (min(undirected, _GROWTH * noise + _SEED) - noise)
        self.noise = noise = min(noise, _CALM * fit.greatest)
        # An interharmonic moves them alike too, but leaves no roughness if it is near enough to spoil the frequency.
        growth, bend = fit.growth * self.hertz, fit.growth_bend * self.hertz
        self.decay += (growth - self.decay) * (self.course_rate if self.known else 1.0)
        swing, bending = (growth - self.decay) * (growth - self.decay), bend * bend * self.bend_gain
        flutter = self.flutter + self.noise_rate * (swing - self.flutter) if self.known else bending
        self.flutter = min(flutter, _CALM * (min(swing, growth * growth) + bending))
        return max(noise * self.noise_gain / (2 * fit.centre), self.flutter) + jump * self.jump_gain

    @inlined
    def _straying(self, frequency: float, possible: float, hidden: float) -> float:
        """The variance that the reports show, up to `possible`. An alpha-beta filter follows their course.

        `hidden` is the variance from the greatest phase jump that the noise could hide.
        """
        if not self.known:
            self.course, self.trend = frequency, 0.0
        self.known = min(self.known + 1, 1 / self.scatter_rate)
        stray = frequency - self.course - self.trend
        square, usual = stray * stray, _OUTLIER * self.scatter + _SEED
        if self.known <= self.window + 1:
            # Reports whose windows overlap share their error, so these few cannot show it.
            self.scatter += (min(square, possible) - self.scatter) / self.known
            variance, weight = possible, 1.0
        else:
            was_steady = self.scatter < _GROWTH * possible
            self.scatter += (min(min(square, usual), _OUTLIER * possible) - self.scatter) / self.known
            # A steady frequency cannot leap, so for as long as a jump stays in the window it is the likelier cause.
            self.strays = self.strays + 1 if square > usual else 0
            if 0 < self.strays <= self.window and was_steady:
                possible = max(possible, hidden)
            variance = min(square if square > usual else self.scatter, possible)
            weight = usual / max(variance, usual)
        # At first, the gains of a least-squares line; in the end, those of critical damping.
        pairs = self.known * (self.known + 1)
        rate, trend_rate = self.course_rate, 6 / pairs if self.known > self.window else 0.0
        self.course += self.trend + weight * stray * max((4 * self.known - 2) / pairs, rate)
        self.trend += weight * stray * max(trend_rate, rate * rate / 4)
        # What no disturbance can explain is the grid's own doing.
        reach = math.sqrt(_OUTLIER * possible)
        self.course = min(max(self.course, frequency - reach), frequency + reach)
        return variance
