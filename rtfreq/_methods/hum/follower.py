"""Which line is the hum, followed from window to window at one nominal frequency.

Induction motors run a little under the mains frequency, and are often louder than the hum. So of the lines that are
there at all, the nearest to nominal is preferred, and the one that was followed a moment ago needs little evidence.
"""

import math

import numpy as np

from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.hum.bands import Bands, Floats
from rtfreq._methods.hum.fit import PARTS, SUPPORT, TERMS, WANDER, Fit
from rtfreq._methods.hum.search import DEVIATION, Search, softened

# Evidence is in nats. Neither noise nor speech reached _PROOF in any window, and an hour of either sustained 6 at most.
_PROOF, _CANDIDATE, _SUSTAINED_PROOF = 24.0, 4.5, 12.0
_KNEE = 6.0  # beyond this, more evidence that there is a line says little about whether it is the hum
_LOYALTY = 3.0  # what another line must lead by to take over
_USUAL_OFFSET = 0.1  # Hz
_SLIP, _SLIP_COST = 0.6, 2.5  # from so many hertz under nominal on, each hertz makes a motor likelier by so many nats
_LONE_REACH = 2.4  # Hz from its nominal place, for a lone harmonic above the second: further off it is something else
_LONE_COST = 6.0  # nats: such a line may also be a note, or another nominal's harmonic
_GATE, _GATE_GROWTH, _WIDEST_GATE = 0.05, 0.04, 1.0  # Hz, Hz per second since the last row, Hz
_REMEMBERED = 120.0  # seconds
_LINGERING, _LEAST_LIKENESS = 7.0, 0.5  # while a line sustains the first, a window needs only the second
_DISTURBANCE = 15.0  # times the usual wander
_SLIGHT_MISFIT, _DOUBTFUL_MISFIT, _MOST_MISFIT = 0.002, 0.05, 0.15
_DOUBTFUL_UNCERTAINTY = 0.01  # Hz. At either doubtful figure the confidence is one half.


class Follower(State):
    bands: Bands
    search: Search
    fits: tuple[Fit, ...]  # for the usual wander, and for a disturbance
    window: float  # seconds
    # The line that is followed, as of its last row.
    age: float  # seconds since then; infinite if there is none
    offset: float  # Hz
    variance: float
    confidence: float
    amplitude: float
    powers: Floats  # of its harmonics, averaged
    # What `choose` found.
    start: float  # the offset at which to start the fit; NaN if there is nothing to fit
    is_new: bool
    standing: float  # the log-odds that it is the hum, up to a constant

    def __init__(self, bands: Bands, window: float) -> None:
        self.bands, self.search, self.fits = bands, Search(bands), (Fit(bands, window), Fit(bands, window))
        self.window, self.age, self.powers = window, math.inf, np.zeros(len(bands.harmonics))

    @inner
    def choose(self) -> None:
        """Set `start`, `is_new` and `standing` from the search."""
        search, scores, sustained = self.search, self.search.scores, self.search.sustained
        gate = min(_GATE + _GATE_GROWTH * self.age, _WIDEST_GATE) if self.age < _REMEMBERED else -1.0
        self.start, self.standing, self.is_new = math.nan, -math.inf, gate < 0
        best = followed = -math.inf
        for cell in range(len(scores)):
            away = search.offset(cell) - self.offset
            if abs(away) <= gate:
                likeness = -self._move_cost(away)
                for k in range(len(self.powers)):
                    # A harmonic that was there counts in full, and one that was not only once it is plain.
                    ratio, known = search.ratios[k, cell], self.powers[k] > self.fits[0].noises[k]
                    likeness += softened(ratio if known else max(ratio - SUPPORT, 0.0), _PROOF)
                if likeness > best:
                    best, self.start = likeness, search.offset(cell)
                followed = max(followed, _standing(max(scores[cell], sustained[cell], _PROOF), self.offset) + _LOYALTY)
        self.standing = followed
        for cell in range(1, len(scores) - 1):
            offset, nats = search.offset(cell), max(scores[cell], sustained[cell])
            is_peak = scores[cell - 1] < scores[cell] >= scores[cell + 1]
            if is_peak and nats > _CANDIDATE and abs(offset - self.offset) > gate:
                present = order = 0
                for k in range(len(self.powers)):
                    if search.ratios[k, cell] > SUPPORT:
                        present, order = present + 1, self.bands.harmonics[k]
                standing = _standing(nats, offset) - _LONE_COST * (present == 1 and order > 2)
                if standing > self.standing:
                    self.start, self.standing, self.is_new = offset, standing, True

    @separate
    def measure(self, scale: float, share: float) -> bool:
        """Whether the window gives a row. Its samples were divided by `scale`, and `share` of them are new."""
        bands, fit, sustained = self.bands, self.fits[0], self.search.sustained[self.search.cell(self.start)]
        expected, leeway = (self.start, DEVIATION**2) if self.is_new else (self.offset, self._leeway())
        for attempt in range(2):
            trial = self.fits[attempt]
            self._start_course(trial, attempt > 0)
            trial.solve(bands, _DISTURBANCE if attempt else 1.0, expected, DEVIATION**2 if attempt else leeway)
            # With so much freedom, a course could also stitch together what is not one hum.
            if trial.misfit < min(fit.misfit, _DOUBTFUL_MISFIT) / 4 and trial.evidence > fit.evidence:
                fit = trial
            if not fit.misfit > _SLIGHT_MISFIT:
                break
        offset, present, strongest, amplitude = fit.terms[0], 0, 0, 0.0
        likeness = -self._move_cost(offset - self.offset)
        for k in range(len(self.powers)):
            ratio, usual = fit.powers[k] / fit.noises[k], bands.credit[k] * self.powers[k] / fit.noises[k]
            likeness += bands.credit[k] * ratio * usual / (1 + usual) - math.log1p(usual)  # Swerling's first case
            present += ratio > SUPPORT
            strongest = k if ratio > fit.powers[strongest] / fit.noises[strongest] else strongest
            amplitude += (fit.powers[k] - fit.noises[k]) / bands.gain(k, offset) ** 2 if ratio > 3 else 0.0
        order, is_slow = bands.harmonics[strongest], offset < -_SLIP
        may_be_alone = order == 2 or (not is_slow if order == 1 else abs(order * offset) < _LONE_REACH)
        lasts = sustained > _SUSTAINED_PROOF + 2 * (_LONE_COST * (order > 2) - _standing(0.0, offset))
        proven = fit.evidence > _PROOF or (fit.evidence > _CANDIDATE and lasts)
        if self.is_new:
            found = proven and (present > 1 or may_be_alone or len(self.powers) == 1)
        else:
            found = proven or (self.age < 2 * self.window and sustained > _LINGERING and likeness > _LEAST_LIKENESS)
        if not (found and abs(offset) < DEVIATION and fit.misfit < _MOST_MISFIT and fit.variance > 0):
            return False
        for k in range(len(self.powers)):
            self.powers[k] += (1.0 if self.is_new else share / 2) * (fit.powers[k] - fit.noises[k] - self.powers[k])
            self.powers[k] = max(self.powers[k], 0.0)
        doubts = fit.variance / _DOUBTFUL_UNCERTAINTY**2 + (fit.misfit / _DOUBTFUL_MISFIT) ** 2
        doubts += (_PROOF / max(fit.evidence, 2 * sustained, _PROOF / 1.2)) ** 8 + (is_slow and present < 2)
        self.age, self.offset, self.variance, self.confidence = 0.0, offset, fit.variance, 1 / (1 + doubts)
        self.amplitude = scale * math.sqrt(max(amplitude, fit.powers[strongest] / 3))
        return True

    @inlined
    def _leeway(self) -> float:
        """The variance of the next row about the last. It is generous, since their windows share most samples."""
        return 2 * self.variance + WANDER**2 * (self.age + self.window)

    @inlined
    def _move_cost(self, away: float) -> float:
        """Nats, by Student's distribution: a grid mostly wanders, and now and then swings."""
        return 2 * math.log1p(away**2 / (3 * self._leeway()))

    @inner
    def _start_course(self, fit: Fit, through_parts: bool) -> None:
        """A steady course at `start`, or one through the peaks near it of short parts of the window."""
        search, frames = self.search, len(self.bands.times)
        for m in range(TERMS):
            fit.terms[m] = 0.0 if m or through_parts else self.start
        for part in range(2 * PARTS - 1 if through_parts else 0):
            search.scan(part * frames // (2 * PARTS), (part + 2) * frames // (2 * PARTS))
            best = search.cell(self.start)
            for cell in range(search.cell(self.start - _SLIP), search.cell(self.start + _SLIP)):
                best = cell if search.scores[cell] > search.scores[best] else best
            for m in range(TERMS):
                fit.terms[m] += fit.through[m, part] * search.offset(best)


@inlined
def _standing(nats: float, offset: float) -> float:
    prior = -3 * math.log1p(abs(offset) / _USUAL_OFFSET) - _SLIP_COST * max(-offset - _SLIP, 0.0)
    return softened(nats, _KNEE) + prior
