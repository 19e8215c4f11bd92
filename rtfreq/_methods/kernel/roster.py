"""Which tones are followed, and under which number: finding them, losing them, and finding them again."""

import math

import numpy as np

from rtfreq._dsp.kernels import Floats
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.kernel.fit import Fitter
from rtfreq._methods.kernel.scene import TURN, Scene, Tones, new_tones, separation
from rtfreq._methods.kernel.spectrum import MOST_PEAKS, Spectrum
from rtfreq._methods.kernel.window import STOPBAND, Window

INTRUDERS = 4
_SAME_BINS = 2.0  # a peak this near a held tone is that tone
_CROSSING_BINS = 2.2
_SLOWEST_CROSSING = 0.2  # bins per window
_STRONGER = 1.25  # by which a newcomer must beat a held tone
_NEAR_SHARE, _NEAR_BINS = 0.1, 3.0
_EXPLAINED = 0.05  # the most misfit in a tone that shows only once its neighbours are subtracted
_HARMLESS = 0.01  # an intruder's amplitude over a wanted tone's
_SEARCH_EVERY = 16  # windows


class Roster(State):
    """Places for the wanted tones, then spare ones for intruders.

    With `near`, each wanted place takes only a tone close to its own frequency; otherwise the strongest tones.
    """

    scene: Scene
    fitter: Fitter
    spectrum: Spectrum
    has_near: bool
    guarded: bool  # whether to look out for intruders, or only to find them when they hide a tone
    homes: Floats  # of each wanted place: its last tone's frequency, and that of `near`; NaN for none
    saved: Tones
    effort: int  # a count of the spectra taken and the peaks tried
    searched: int  # the sample of the last search
    calm: bool  # no search is owed

    def __init__(self, scene: Scene, spectrum: Spectrum, near: tuple[float, ...], guarded: bool) -> None:
        super().__init__(scene=scene, fitter=Fitter(scene), spectrum=spectrum, has_near=bool(near), guarded=guarded)
        self.homes = np.repeat(near or [math.nan] * scene.wanted, 2).reshape(-1, 2)
        self.saved = new_tones(len(scene.tones))

    @separate
    def held(self, first: int, stop: int) -> int:
        count = 0
        for which in range(first, stop):
            count += self.scene.tones[which].held
        return count

    @separate
    def refit(self, window: Window) -> None:
        """Estimate each held tone with the others subtracted, strongest first; and again if their carriers moved."""
        scene, tones = self.scene, self.scene.tones
        for which in range(len(tones)):
            tone = tones[which]
            if tone.held:
                if which < scene.wanted and tone.sample != scene.sample:
                    self.homes[which, 0] = tone.centre
                tone.centre += tone.drift * (scene.sample - tone.sample)
                tone.sample, tone.crossing = scene.sample, False
                # Tones that pass through each other go on by their sweeps, and so keep their numbers.
                for earlier in range(which):
                    other = tones[earlier]
                    closing = abs(tone.drift - other.drift) * window.length > _SLOWEST_CROSSING * window.bin
                    if other.held and closing and separation(tone.centre, other.centre) < _CROSSING_BINS * window.bin:
                        tone.crossing = other.crossing = True
        for _ in range(2):
            count, changed = 0, False
            for which in range(len(tones)):
                tones[which].due = due = tones[which].held and not tones[which].crossing
                count += due
            for turn in range(count):
                which = _next_due(tones)
                found = self.fitter.fit(window, which)
                changed |= turn > 0 and (tones[which].moved or not found)
            if not changed:
                break

    @separate
    def wants_search(self, length: float, eager: bool) -> bool:
        """A stronger tone can only be there if the rest outweighs a held one; a new neighbour shows in the misfit.

        Unless `eager`, searches are at least a window's `length` apart.
        """
        scene, waited = self.scene, self.scene.sample - self.searched
        changed, suspect = False, self.guarded
        for which in range(scene.wanted):
            tone, rest = scene.tones[which], self._rest(which)
            tone.searched_rest += min(rest - tone.searched_rest, 0.0) / 10
            tone.searched_misfit += min(tone.misfit - tone.searched_misfit, 0.0) / 10
            changed |= rest > 1 and rest > 1.2 * tone.searched_rest + 0.5
            changed |= self.guarded and tone.misfit > 3 * tone.searched_misfit + 1e-4
            suspect |= rest > 1
        # What caused a change fills the window only one window later, so search again then.
        overdue = suspect and waited > (_SEARCH_EVERY if self.calm else 1) * length
        self.calm = (self.calm or overdue) and not changed
        crowded = self.held(scene.wanted, len(scene.tones)) > 0
        return overdue or (changed and eager) or ((changed or crowded) and waited >= length)

    @separate
    def search(self, window: Window, thorough: bool) -> None:
        """Fill the free places from the spectrum, or give the weakest tone's place to a stronger one."""
        scene, tones, saved = self.scene, self.scene.tones, self.saved
        crowded = self.guarded or self.held(scene.wanted, len(tones)) > 0
        tried = self._search(window, crowded)
        held = self.held(0, scene.wanted)
        if tried and thorough and not crowded and held < scene.wanted:
            self._search(window, True)  # neighbours such as harmonics may have passed for noise
            for which in range(scene.wanted):
                tones[which].held &= saved[which].held or tones[which].misfit < _EXPLAINED
            if self.held(0, scene.wanted) <= held:
                self._drop_intruders()
        self.searched = scene.sample
        for which in range(scene.wanted):
            tones[which].searched_rest, tones[which].searched_misfit = self._rest(which), tones[which].misfit

    @separate
    def _rest(self, which: int) -> float:
        """The power that no held tone explains, over this tone's."""
        tones = self.scene.tones
        rest = tones[which].power * (1 + self.scene.real)
        for other in range(len(tones)):
            rest -= tones[other].amplitude * tones[other].amplitude if tones[other].held else 0.0
        return max(rest, 0.0) / (tones[which].amplitude * tones[which].amplitude)

    @separate
    def _drop_intruders(self) -> None:
        for which in range(self.scene.wanted, len(self.scene.tones)):
            self.scene.tones[which].held = False

    @separate
    def _search(self, window: Window, crowded: bool) -> bool:
        """If `crowded`, intruders are admitted too. Says whether there was a peak to try."""
        scene, tones, saved, peaks = self.scene, self.scene.tones, self.saved, self.spectrum.peaks
        self._drop_intruders()
        _copy(tones, saved)
        self.effort += 1
        self.spectrum.search(scene, window, MOST_PEAKS if crowded or scene.wanted > 1 else 1)
        free, eligible, rival, slack = scene.wanted - self.held(0, scene.wanted), 0, 0, window.bin / 2
        for number in range(self.spectrum.count):
            peak = peaks[number]
            peak.held = not self._is_held(peak.centre, window)
            peak.due = peak.held and scene.low - slack <= peak.centre <= scene.high + slack
            rival = rival if eligible else number
            eligible += peak.due
            peak.due &= self.has_near or eligible <= free
        if free:
            self._assign(peaks, self.spectrum.count, window)
            for which in range(scene.wanted if self.has_near else 0):
                # A strong neighbour may hide the peak, and the fit can still tell the two apart.
                if not (tones[which].held or self._is_held(self.homes[which, 1], window)):
                    scene.start_tone(which, self.homes[which, 1])
                    tones[which].due = True
        elif eligible and not self.has_near and self._replace_weakest(window, rival, crowded):
            return True
        self._admit(window, crowded)
        if free and (self.has_near or free > 1):
            # A fit may end on another tone than the peak it began from, so give out these places again.
            for which in range(scene.wanted):
                peaks[which] = tones[which]
                peaks[which].due = tones[which].held and not saved[which].held
                tones[which].held &= saved[which].held
            self._assign(peaks, scene.wanted, window)
            for which in range(scene.wanted):
                tones[which].due = False
        return eligible > 0

    @separate
    def _is_held(self, frequency: float, window: Window) -> bool:
        for which in range(len(self.scene.tones)):
            tone = self.scene.tones[which]
            width = _SAME_BINS * window.bin + abs(tone.drift) * window.length / 2
            if tone.held and separation(frequency, tone.centre) < width:
                return True
        return False

    @separate
    def _assign(self, candidates: Tones, count: int, window: Window) -> None:
        """Move the due candidates to the free places whose homes are nearest. New places fill from low to high."""
        tones, homes = self.scene.tones, self.homes
        while True:
            least, place, chosen = math.inf, 0, 0
            for which in range(len(homes)):
                for number in range(0 if tones[which].held else count):
                    frequency, close, far = candidates[number].centre, math.inf, math.inf if self.has_near else TURN
                    for home in range(2):
                        distance = separation(frequency, homes[which, home])
                        if distance < max(_NEAR_SHARE * abs(homes[which, home]), _NEAR_BINS * window.bin):
                            close = min(close, distance)
                        # A tone that is far from a lost one would sooner take a new place than that one's.
                        far += distance if distance >= 0 else 0.0
                    cost = min(close, far) + 1e-9 * (which + frequency)
                    if candidates[number].due and cost < least:
                        least, place, chosen = cost, which, number
            if least == math.inf:
                return
            tones[place] = candidates[chosen]
            candidates[chosen].held = candidates[chosen].due = False

    @separate
    def _replace_weakest(self, window: Window, rival: int, crowded: bool) -> bool:
        tones, saved, peaks, weakest = self.scene.tones, self.saved, self.spectrum.peaks, 0
        for which in range(self.scene.wanted):
            weakest = which if tones[which].amplitude < tones[weakest].amplitude else weakest
        peak, loser = peaks[rival], saved[weakest]
        frequency, height = peak.centre, peak.peak
        if height < loser.amplitude / 2:  # a sweep's peak is lower than its amplitude
            return False
        tones[weakest] = peak
        tones[weakest].due, peak.centre, peak.peak = True, loser.centre, loser.amplitude
        self._admit(window, crowded)
        if tones[weakest].held and tones[weakest].amplitude > _STRONGER * loser.amplitude:
            return True
        _copy(saved, tones)
        peak.centre, peak.peak = frequency, height
        return False

    @separate
    def _admit(self, window: Window, crowded: bool) -> None:
        """Fit the due tones from their peaks. If `crowded`, those other peaks that would disturb a wanted tone too."""
        scene, tones, peaks = self.scene, self.scene.tones, self.spectrum.peaks
        spare, seeds = scene.wanted, 0
        for number in range(self.spectrum.count if crowded else 0):
            peak, disturbs = peaks[number], False
            for which in range(scene.wanted):
                tone = tones[which]
                near = separation(peak.centre, tone.centre) * window.kernels.step < STOPBAND
                disturbs |= tone.held and near and peak.peak > _HARMLESS * (tone.peak if tone.due else tone.amplitude)
            if peak.held and disturbs and spare < len(tones):
                tones[spare] = peak
                tones[spare].due = True
                spare += 1
        for which in range(len(tones)):
            if tones[which].due:
                tones[which].amplitude, seeds = tones[which].peak, seeds + 1
        for _ in range(seeds):
            which = _next_due(tones)
            height = tones[which].peak
            # Far weaker than its peak, it is a scrap of another tone that the subtraction has left.
            found = self.fitter.acquire(window, which, tones[which].centre)
            tones[which].held = found and tones[which].amplitude > height / 3
        self.effort += 2 * seeds
        if seeds and seeds + self.held(0, len(tones)) > 2:
            self.refit(window)


@separate
def _next_due(tones: Tones) -> int:
    """The strongest tone that is due, which then no longer is."""
    best = -1
    for which in range(len(tones)):
        if tones[which].due and (best < 0 or tones[which].amplitude > tones[best].amplitude):
            best = which
    tones[best].due = False
    return best


@separate
def _copy(source: Tones, target: Tones) -> None:
    for which in range(len(source)):
        target[which] = source[which]
