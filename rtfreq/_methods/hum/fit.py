"""One course of phase that all harmonics share, each weighted by its signal-to-noise ratio.

The course is the mean frequency plus cosines of zero mean, whose prior is the wander of a real grid. In noise they
vanish and the fit is that of a steady tone; in strong hum they take up the wander, so that the result is the window's
true mean and not one that favours its middle.
"""

import math

import numpy as np

from rtfreq._jit.decorators import inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.hum.bands import Bands, Complexes, Floats, lower_quartile, power
from rtfreq._methods.hum.search import evidence

TERMS = 8  # the mean, and seven cosines
PARTS = 5  # a disturbance is followed through parts of the window this much shorter, which overlap by half
WANDER = 0.004  # Hz per root second, as a random walk
SUPPORT = 7.0  # a harmonic's signal-to-noise ratio, for it to count as present: noise reaches it once in 1,000
_DRIFT = 0.003  # Hz per second
_MOST_STEPS = 20
_NOISE_HERTZ, _NOISE_BINS = 2.0, 10  # the least reach, either side of a harmonic, over which its noise is measured
_SKIRT_BINS = 4
_OTHER_LINE = 12.0  # times the lower quartile of the bins beside a harmonic: noise hardly reaches it
_THRESHOLD_EFFECT = 5.0  # nats, by simulation: with this little evidence, the error's variance is twice the curvature's
_DISSENT = 9.0  # a squared number of standard deviations


class Fit(State):
    """Arrays with one value for each harmonic follow `Bands.harmonics`."""

    basis: Floats  # (terms, frames): cycles of phase per hertz of each term
    wander: Floats  # each term's prior variance, in hertz squared; the mean's is given with each fit
    through: Floats  # (terms, parts): from the offsets of the window's parts to a smooth course
    reach: int  # bins
    terms: Floats  # Hz; the first is the mean frequency's offset from nominal
    variance: float  # of the first term
    evidence: float  # nats, for this hum against none
    misfit: float  # the power in the harmonics' skirts, beyond what noise explains, over that in the harmonics
    powers: Floats  # each harmonic's, as it comes out of its band
    noises: Floats  # the variance of its phasor
    skirts: Floats  # (harmonics, 2): the noise near it and further out, over `noises`
    pulls: Floats  # (harmonics, 2): its gradient and curvature in the first term
    banned: int  # the index of a harmonic that is left out, or -1
    turns: Complexes  # scratch: (3, frames)
    sums: Floats  # scratch: (2, frames)
    normal: Floats  # scratch: the normal equations, with two right-hand sides, and a row for a harmonic's centroids

    def __init__(self, bands: Bands, window: float) -> None:
        speeds, frames, count = np.pi / window * np.arange(1, TERMS), len(bands.times), len(bands.harmonics)
        self.basis = np.vstack([bands.times, np.sin(np.outer(speeds, bands.times + window / 2)) / speeds[:, None]])
        self.wander = np.concatenate([[0], 2 * WANDER**2 / window / speeds**2])
        self.wander[1::2] += (4 * _DRIFT / window / speeds[::2] ** 2) ** 2
        middles = np.arange(1, 2 * PARTS) / (2 * PARTS)
        slopes = np.cos(np.pi * np.outer(middles, np.arange(PARTS)))
        self.through = np.pad(np.linalg.pinv(slopes), ((0, TERMS - PARTS), (0, 0)))
        self.reach = min(max(round(_NOISE_HERTZ * window), _NOISE_BINS), frames // 5)
        self.terms, self.powers, self.noises = np.zeros(TERMS), np.zeros(count), np.zeros(count)
        self.skirts, self.pulls = np.zeros((count, 2)), np.zeros((count, 2))
        self.turns, self.sums = np.zeros((3, frames), complex), np.zeros((2, frames))
        self.normal = np.zeros((TERMS + 1, TERMS + 2))

    @separate
    def solve(self, bands: Bands, unrest: float, expected: float, leeway: float) -> None:
        """Gauss-Newton from `terms`, for `unrest` times the usual wander. Each harmonic's phasor is free.

        The mean's prior is `expected`, with the variance `leeway`. A harmonic that a steady line beside it has pulled
        away from two others or more is left out; if only two disagree, the variance covers both.
        """
        terms, normal, self.banned = self.terms, self.normal, -1
        for _ in range(_MOST_STEPS):
            self._linearise(bands)
            for m in range(TERMS):
                stiffness = 1 / (unrest**2 * self.wander[m]) if m else 1 / leeway
                normal[m, m] += stiffness
                normal[m, TERMS] -= stiffness * (terms[m] if m else terms[m] - expected)
                normal[TERMS, m], normal[m, TERMS + 1] = normal[m, TERMS], m == 0
            _eliminate(normal[:TERMS])
            gained = 0.0
            for m in range(TERMS):
                terms[m] += normal[m, TERMS]
                gained += normal[m, TERMS] * normal[TERMS, m]
            self.variance = normal[0, TERMS + 1]
            if not gained > 0.1 and self._agree():
                break
        self._weigh(bands, unrest)

    @separate
    def _linearise(self, bands: Bands) -> None:
        """The likelihood's curvature and gradient at `terms`, into `normal`."""
        basis, normal, frames, fft = self.basis, self.normal, len(bands.times), bands.fft
        turn, unwinding, aligned = self.turns[0], self.turns[1], self.turns[2]
        pull, information, centroid, order = self.sums[0], self.sums[1], normal[TERMS], 0
        for j in range(frames):
            angle = 0.0
            for m in range(TERMS):
                angle -= 2 * math.pi * self.terms[m] * basis[m, j]
            turn[j], unwinding[j], pull[j], information[j] = complex(math.cos(angle), math.sin(angle)), 1.0, 0.0, 0.0
        for m in range(TERMS):
            for n in range(TERMS + 1):
                normal[m, n] = 0.0
        for k in range(len(bands.harmonics)):
            while order < bands.harmonics[k]:
                order += 1
                for j in range(frames):
                    unwinding[j] *= turn[j]
            weights, phasor, total = bands.weights[k], 0j, 0.0
            for j in range(frames):
                aligned[j] = bands.phasors[k, j] * unwinding[j]
                phasor, total = phasor + weights[j] * aligned[j], total + weights[j]
            phasor *= 1 / total
            for j in range(frames):
                aligned[j] = weights[j] * (aligned[j] - phasor)
                fft.signal[0, j], fft.signal[1, j] = aligned[j].real, aligned[j].imag
            noise, line = self._measure_noise(bands, k, total), power(phasor)
            self.powers[k] = line * (bands.gain(k, self.terms[0]) > 0)
            # A band of noise alone has a ratio near 1 and must get no say.
            trust = 2 / (total * noise) * max(1 - 3 * noise / self.powers[k], 0.0) * (k != self.banned)
            speed, gradient, curvature = 2 * math.pi * order, 0.0, 0.0
            for j in range(frames):
                force = trust * speed * (aligned[j] * phasor.conjugate()).imag
                pull[j], information[j] = pull[j] + force, information[j] + trust * speed**2 * line * weights[j]
                gradient, curvature = gradient + force * basis[0, j], curvature + weights[j] * basis[0, j] ** 2
            for m in range(TERMS):
                moment = 0.0
                for j in range(frames):
                    moment += weights[j] * basis[m, j]
                centroid[m] = moment / total
                for n in range(m + 1):
                    normal[m, n] -= trust * speed**2 * line * total * centroid[m] * centroid[n]
            self.pulls[k, 0] = gradient
            self.pulls[k, 1] = trust * speed**2 * line * (curvature - total * centroid[0] ** 2)
        for m in range(TERMS):
            for n in range(m + 1):
                curvature = gradient = 0.0
                for j in range(frames):
                    curvature += information[j] * basis[m, j] * basis[n, j]
                    gradient += pull[j] * basis[m, j]
                normal[m, n] = normal[n, m] = normal[m, n] + curvature
                normal[m, TERMS] = gradient

    @separate
    def _measure_noise(self, bands: Bands, k: int, total: float) -> float:
        """Set `noises` and `skirts` from the weighted residual in the FFT's signal, whose weights sum to `total`."""
        fft, beside, near, far = bands.fft, bands.scratch[0, : self.reach], 0.0, 0.0
        fft.transform()
        for step in range(self.reach):
            above = round((step + 1) * fft.size / len(bands.times))
            beside[step] = 0.0
            for at in (above, fft.size - above):
                beside[step] += (fft.spectrum[0, at] ** 2 + fft.spectrum[1, at] ** 2) / (2 * total**2)
        ceiling = _OTHER_LINE * lower_quartile(beside, bands.scratch[1])
        for step in range(self.reach):
            near += beside[step] * (step < _SKIRT_BINS)
            far += min(beside[step], ceiling) * (step >= _SKIRT_BINS)
        self.noises[k] = noise = (near + far) / self.reach + bands.leakage
        self.skirts[k, 0], self.skirts[k, 1] = near / _SKIRT_BINS / noise, far / (self.reach - _SKIRT_BINS) / noise
        return noise

    @inner
    def _agree(self) -> bool:
        """Whether the fit stands. If not, the harmonic that is furthest from the others has been banned."""
        pulls, present, gradient, curvature = self.pulls, 0, 0.0, 0.0
        for k in range(len(pulls)):
            gradient, curvature = gradient + pulls[k, 0], curvature + pulls[k, 1]
        worst, dissenter, spread = 0.0, -1, 0.0
        for k in range(len(pulls)):
            if pulls[k, 1] > 0 and self.powers[k] > SUPPORT * self.noises[k]:
                away = pulls[k, 0] / pulls[k, 1] - gradient / curvature  # Hz
                dissent = away**2 / (1 / pulls[k, 1] - 1 / curvature)
                present, spread = present + 1, max(spread, away**2)
                worst, dissenter = (dissent, k) if dissent > worst else (worst, dissenter)
        if present > 2 and worst > _DISSENT and self.banned < 0:
            self.banned = dissenter
            return False
        if present > 1 and worst > _DISSENT:
            self.variance += spread if present == 2 else self.variance * (worst / _DISSENT - 1)
        return True

    @inner
    def _weigh(self, bands: Bands, unrest: float) -> None:
        """Set `evidence` and `misfit`. Hum that stops, jumps in phase or outruns the course leaves skirts."""
        self.evidence = excess = scatter = shares = 0.0
        for m in range(1, TERMS):
            self.evidence -= self.terms[m] ** 2 / (2 * unrest**2 * self.wander[m])
        for k in range(len(self.powers)):
            ratio, bins = self.powers[k] / self.noises[k], 2 * self.reach
            # The fewer the bins that measure the noise, the less a high ratio proves.
            self.evidence += evidence(bins * math.log1p(ratio * bands.credit[k] / bins))
            # Strong harmonics count alike, so that a stray tone beside one does not decide.
            share, near, far = min(ratio, 100.0) * (k != self.banned), self.skirts[k, 0], self.skirts[k, 1]
            excess += share * 2 * _SKIRT_BINS * (near - far) / max(ratio, 1.0)
            scatter += 2.7 * _SKIRT_BINS * (share * far / max(ratio, 1.0)) ** 2  # the variance that noise gives that
            shares += share
        self.variance *= 1 + _THRESHOLD_EFFECT / max(self.evidence, _THRESHOLD_EFFECT / 2)
        self.misfit = max((excess - 3 * math.sqrt(scatter)) / shares, 0.0)


@inner
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan, in place, on a positive definite matrix with its right-hand sides as further columns."""
    for pivot in range(len(system)):
        for column in range(pivot + 1, system.shape[1]):
            system[pivot, column] /= system[pivot, pivot]
            for row in range(len(system)):
                system[row, column] -= (row != pivot) * system[row, pivot] * system[pivot, column]
