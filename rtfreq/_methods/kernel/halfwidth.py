"""Which window a tone is measured in: a fixed one, or by Appendix A the one that pilot estimates ask for (3.4)."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.kernels import Floats
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.kernel.design import DERIVATIVE, MEAN
from rtfreq._methods.kernel.fit import CONTEXT_CYCLES
from rtfreq._methods.kernel.roster import Roster
from rtfreq._methods.kernel.scene import TURN, Tones, new_tones, separation
from rtfreq._methods.kernel.window import MOST_CONTEXT, Window

PILOT_SPAN = 1.5  # largest windows
_RUNGS_PER_OCTAVE = 4
_OCTAVES = 8
SHORTEST = 16.0  # samples
_PILOT_RATIO = 1.8  # a pilot this much longer than the window adds little noise to the choice
_NEIGHBOUR_BINS = 3.0  # that a window keeps between two tones
_IMAGE_BINS = 3.0  # that a pilot keeps between a tone and its image
_SAME_TONE_BINS = 8.0
_CLEAR = 0.005  # a phase variance at which noise cannot explain why a longer pilot fails
_COLOUR = 1.5  # by which the noise density may rise from one pilot to the next, in its narrower band
_OVERRUN = 3.5  # times that density: a phase residual that must be modulation
_RUNGS_BETWEEN_SEARCHES = 7
_SEARCH_SHARE = 1 / 8  # of the largest window, in which several tones are looked for: a longer one shows sidebands
_UNLIMITED = 2**40  # samples


class FixedWindow(State):
    windows: tuple[Window, ...]
    rung: int  # the one that the tones are followed in

    def lengths(self) -> list[float]:
        return [window.length for window in self.windows]

    @separate
    def search(self, roster: Roster) -> None:
        roster.search(self.windows[0], True)

    @separate
    def refine(self, roster: Roster) -> None:
        pass


class Ladder(FixedWindow):
    """Windows up to the largest, four to the octave. Tones are followed in the shortest that any of them has.

    Every second window, from the largest down, has a pilot that is √2 times as long.
    """

    pilots: tuple[Window, ...]
    search_rungs: NDArray[np.int64]  # for one tone, in the order in which they are tried
    pause: float  # samples for which a choice serves
    chosen: int  # the samples of the last choice, and of the last that began at the bottom
    climbed: int
    rungs: NDArray[np.int64]  # each wanted tone's choice, or -1
    balanced: NDArray[np.bool_]  # by equation 3.4, and not by a limit on the length
    floors: Floats  # the phase noise's density, as the pilots that could follow the tone saw it
    saved: Tones
    noise: float  # the means of a pilot's fits
    jitter: float
    roughness: float  # the pilot estimate's square (A2)

    def __init__(
        self, largest: float, lookahead: float, pause: float, tones: int, window: Callable[..., Window]
    ) -> None:
        lengths = [largest * 2 ** (-n / _RUNGS_PER_OCTAVE) for n in range(_OCTAVES * _RUNGS_PER_OCTAVE, -3, -1)]
        lengths, window = [length for length in lengths if length >= min(SHORTEST, largest)], functools.cache(window)
        self.windows = tuple(window(length, min(lookahead, length)) for length in lengths[:-2])
        self.pilots = tuple(window(length, length) for length in lengths[:1:-2][::-1])
        self.rung, self.pause, self.saved = len(self.windows) - 1, pause, new_tones(1)
        middle, rungs = self._nearest(largest * _SEARCH_SHARE), range(self.rung, -1, -_RUNGS_BETWEEN_SEARCHES)
        self.search_rungs = np.array(sorted(rungs, key=lambda rung: abs(rung - middle)))
        self.rungs, self.balanced, self.floors = np.full(tones, -1), np.zeros(tones, bool), np.zeros(tones)

    def lengths(self) -> list[float]:
        return [window.length for window in (*self.windows, *self.pilots)]

    @separate
    def search(self, roster: Roster) -> None:
        wanted, held = roster.scene.wanted, roster.held(0, roster.scene.wanted)
        if held == wanted == 1:
            roster.search(self.windows[self.rung], True)
            return
        # An agile tone shows only in a short window, and a faint one only in a long window.
        for turn in range(1 if wanted > 1 else len(self.search_rungs)):
            largest = self.windows[len(self.windows) - 1].length
            rung = self._nearest(largest * _SEARCH_SHARE) if wanted > 1 else self.search_rungs[turn]
            roster.search(self.windows[rung], turn == 0)
            if roster.held(0, wanted) > held:
                self.rung = rung
                return

    @separate
    def refine(self, roster: Roster) -> None:
        """Choose each wanted tone's window, and measure it there."""
        scene, windows, rungs = roster.scene, self.windows, self.rungs
        largest, lowest = windows[len(windows) - 1].length, len(windows)
        # A fast, shallow vibrato passes for noise in a long window, so look from below now and then.
        anew = scene.sample - self.climbed >= max(largest / 2, self.pause)
        due = scene.sample - self.chosen >= self.pause
        self.climbed, self.chosen = scene.sample if anew else self.climbed, scene.sample if due else self.chosen
        for which in range(scene.wanted):
            tone, measured = scene.tones[which], scene.tones[which].held and not scene.tones[which].crossing
            rungs[which] = rungs[which] if measured and not anew else -1
            if not measured:
                continue
            if due or rungs[which] < 0:
                self._choose(roster, which)
            self.saved[0], rung = tone, rungs[which]
            if rung >= 0 and windows[rung].length != tone.window and not roster.fitter.fit(windows[rung], which):
                scene.tones[which], rungs[which] = self.saved[0], -1
            if rungs[which] >= 0 and self.balanced[which]:
                # At the best halfwidth the bias is in a fixed ratio to the variance (2.7), though too small to be seen.
                tone.squared_bias = max(tone.squared_bias, 1.5 / (windows[0].kernels.order - 1) * tone.variance)
            lowest = min(lowest, rungs[which] if rungs[which] >= 0 else self.rung)
        if roster.held(scene.wanted, len(scene.tones)):  # intruders crowd each other out of a short window
            lowest = max(lowest, min(self.rung, self._nearest(largest * _SEARCH_SHARE)))
        self.rung = lowest if lowest < len(windows) else self.rung

    @separate
    def _nearest(self, length: float) -> int:
        rung = _RUNGS_PER_OCTAVE / math.log(2) * math.log(max(length / self.windows[0].length, 1.0))
        return min(int(rung + 0.5), len(self.windows) - 1)

    @separate
    def _choose(self, roster: Roster, which: int) -> None:
        """The climb begins near the last choice, and from the bottom if that proves too long."""
        tones, largest = roster.scene.tones, self.windows[len(self.windows) - 1].length
        centre, shortest = tones[which].centre, 0.0
        for other in range(len(tones)):
            if other != which and tones[other].held:
                shortest = max(shortest, TURN * _NEIGHBOUR_BINS / separation(centre, tones[other].centre))
        if roster.scene.real:  # a shorter window gets too little context to subtract the image
            shortest = max(shortest, TURN * 2 * CONTEXT_CYCLES / MOST_CONTEXT / separation(centre, -centre))
        shortest, best = min(shortest, largest), math.nan
        start = self.windows[self.rungs[which]].length / 1.5 if self.rungs[which] >= 0 else 0.0
        if start > shortest:
            best = self._climb(roster, which, start, self.floors[which])[0]
        if not best >= start:
            best, self.floors[which] = self._climb(roster, which, shortest, math.inf)
        self.rungs[which] = self._nearest(max(best, shortest)) if best >= 0 else -1
        self.balanced[which] = shortest < best < largest

    @separate
    def _climb(self, roster: Roster, which: int, shortest: float, floor: float) -> tuple[float, float]:
        """Lengthen the pilot until two in a row ask for a window that is short enough for them to judge.

        From above, a pilot that spans several cycles of a vibrato would take it for noise: so the climb also
        ends where the residual rises far above the `floor`. Returns the length, or NaN, and the new floor.
        """
        centre, top = roster.scene.tones[which].centre, len(self.windows) - 1
        best = vouched = last_vouched = math.nan  # what the last two pilots under the floor have asked for
        last_noise, clear, enough, overrun = math.inf, False, False, False
        for stage in range(len(self.pilots)):
            rung = top - 2 * (len(self.pilots) - 1 - stage)
            pilot, window = self.pilots[stage], self.windows[rung]
            blurred = roster.scene.real and separation(centre, -centre) < _IMAGE_BINS * pilot.bin and rung < top
            if window.length < shortest or blurred or not window.lay(_UNLIMITED, _UNLIMITED):
                continue
            order, bias, variance = window.kernels.order, window.kernels.bias, window.kernels.variances[DERIVATIVE]
            if not self._fit_pilot(roster, pilot, which):
                if enough:
                    break
                enough = clear
                continue
            # The shorter the window, the more it costs to stop there by chance.
            caution = max(self.windows[top].length / (8 * window.length), 1.0) ** 0.3
            if self.jitter > _OVERRUN * caution * floor:
                if overrun or enough:
                    break
                overrun = True
                continue
            # A long pilot counts what it cannot follow as noise, which the shorter one before it did not.
            noise, last_noise = min(self.noise, 2 * last_noise), self.noise
            floor, overrun = min(self.noise, _COLOUR * floor), False
            clear = noise * pilot.kernels.variances[MEAN] < _CLEAR
            squared_bias = bias * bias * max(self.roughness - noise * pilot.kernels.variances[MEAN + order], 0.0)
            # Equation 3.4: the length at which the sum of the variance and the squared bias is least.
            asked = window.length * (3 * noise * variance / (2 * (order - 1) * squared_bias)) ** (1 / (2 * order + 1))
            last_vouched, vouched = vouched, min(asked, window.length)
            if asked * _PILOT_RATIO > pilot.length:
                best, enough = vouched, False
            elif enough:
                break
            else:
                # A jump asks for next to nothing, although the shorter pilot has vouched for its surroundings.
                best, enough = max(asked, min(best, pilot.length / 3) if best >= 0 else 0.0), True
        if overrun and not enough:
            best = last_vouched if last_vouched < vouched else vouched
        return best, floor

    @separate
    def _fit_pilot(self, roster: Roster, pilot: Window, which: int) -> bool:
        """Average the pilot's estimates at the row and to each side of it, moved inwards where the samples end."""
        scene, spectrum, row, step = roster.scene, roster.spectrum, roster.scene.sample, pilot.kernels.step
        tone, whole = scene.tones[which], pilot.last * step + pilot.margin
        earliest, latest = scene.earliest + whole, scene.latest - whole
        if earliest > latest:
            earliest = latest = (earliest + latest) // 2
        found, count, last = scene.latest - scene.earliest >= pilot.length, 0, earliest - 1
        self.saved[0], self.noise, self.jitter, self.roughness = tone, 0.0, 0.0, 0.0
        for side in range(-1, 2):
            # A whole number of steps apart, the fits can share their points.
            sample = min(max(row + side * (pilot.last + 1) // 2 * step, earliest), latest)
            if found and sample > last:
                scene.sample = last = sample
                if not roster.fitter.fit(pilot, which):
                    spectrum.search(scene, pilot, 1)
                    peak = spectrum.peaks[0].centre
                    found = spectrum.count > 0 and separation(peak, self.saved[0].centre) <= _SAME_TONE_BINS * pilot.bin
                    found = found and roster.fitter.acquire(pilot, which, peak)
                count += 1
                self.noise += (tone.noise - self.noise) / count
                self.jitter += (tone.jitter - self.jitter) / count
                self.roughness += (tone.pilot * tone.pilot - self.roughness) / count
                scene.tones[which] = self.saved[0]
        scene.sample = row
        return found
