"""What the frames around a doubtful one say of it. The constants did best on voices in real noise."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.simd import Singles
from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.candidates import CANDIDATES
from rtfreq._methods.pitch.choice import LEAST_CONFIDENCE, Choice, odds_of, pitch_of

REACH = 6  # frames to each side, as far as the lag allows
_SURE, _DOUBTFUL = 6.0, 1.0  # logits, between which the neighbours come to count
_SAME_COURSE, _SAME_NOTE = 0.15, 0.07  # octaves
_BRIDGED = 0.2  # from this confidence on, a frame within a note is as sure as the frames on both sides
_MOTION = 0.01  # octaves in a frame, at which neighbours fade over 3 frames. Singing has 0.008, and speech 0.017.
_LONGEST_FADE = 4.0
_LATER = 2.0  # the weight of later frames beside earlier ones, which the network has already drawn on
_SUNG = 0.014  # below this motion, the soft edge of a note still has the note's pitch,
_EDGE = 0.8  # so a blank frame takes that of a neighbour with this confidence
_HOPELESS = 0.03  # a frame below this is blank at any sensitivity
_STIRRING = 0.01  # below this confidence, the next frame hardly ever begins a note
_LEAST_DOUBT = 0.3  # the share of a sung frame's doubt that counts even in clean sound
_HUM = math.log2(63)  # a lower pitch may be hum, which says nothing of how the voice moves
_MUDDY = 0.6  # clean speech, too, has nearly this share of frames that do not repeat well
_DROWNED, _SUSTAINED = 0.85, 2.0  # with this share, a doubtful sung frame is more often masked than silent: odds rise
_PITCH, _CONFIDENCE, _TRUST, _WEIGHT, _DOUBT = range(5)


class Contour(State):
    """Noise scatters the pitch from frame to frame, so a voice that is known to move slowly is averaged."""

    frames: NDArray[np.float64]  # each at its number modulo their count
    wants_next: bool  # whether the last frame that was added may gain from `foresee`
    foreseen: int  # the last frame that it entered
    motion: float  # the running mean of the steps between sure frames
    muddiness: float  # the running share of them that are not clean
    # What `settle` gives: the frame's own choice, and how far its pitch is to move towards its neighbours'.
    pitch: float
    confidence: float
    trust: float
    neighbours: float
    pull: float

    def __init__(self) -> None:
        super().__init__(frames=np.zeros((1 << (2 * REACH).bit_length(), 5)), motion=2 * _MOTION, muddiness=_MUDDY)

    @inlined
    def add(self, frame: int, choice: Choice) -> None:
        mask, confidence = len(self.frames) - 1, choice.confidence
        now, before = self.frames[frame & mask], self.frames[(frame - 1) & mask]
        now[_PITCH], now[_CONFIDENCE], now[_TRUST] = choice.pitch, confidence, choice.trust
        now[_WEIGHT] = _weight(confidence)
        now[_DOUBT] = 0 if choice.is_clean else (_SURE - 2 * math.log(now[_WEIGHT])) / (_SURE - _DOUBTFUL)
        step = abs(now[_PITCH] - before[_PITCH])
        if confidence > 0.92 and before[_CONFIDENCE] > 0.92 and step < _SAME_NOTE and now[_PITCH] > _HUM:
            self.motion += 0.015 * (step + 1e-4 - self.motion)
            self.muddiness += 0.03 * (1.001 - choice.is_clean - self.muddiness)
        is_edge = self.motion < _SUNG and _STIRRING < confidence < LEAST_CONFIDENCE
        is_scattered = confidence > _BRIDGED and now[_DOUBT] > 0 and self.muddiness > _DROWNED
        self.wants_next = (is_edge or is_scattered) and not choice.dying

    @separate
    def foresee(self, frame: int, result: Singles, pitches: Singles) -> None:
        """Enter the network's first opinion of the next frame, where the lag is too short to wait for its choice."""
        now, greatest, total = self.frames[frame & (len(self.frames) - 1)], 0.0, 1.0
        for k in range(CANDIDATES):
            odds = odds_of(result, pitches, k, 0.0)
            total += odds
            if odds >= greatest:
                greatest, now[_PITCH] = odds, pitch_of(result, pitches, k)
        now[_CONFIDENCE], now[_WEIGHT], self.foreseen = greatest / total, _weight(greatest / total), frame

    @separate
    def settle(self, frame: int, later: int) -> None:
        """So many later frames have been added."""
        frames, mask = self.frames, len(self.frames) - 1
        own = frames[frame & mask]
        self.pitch, self.confidence, self.trust, self.pull = own[_PITCH], own[_CONFIDENCE], own[_TRUST], 0.0
        doubt, later, is_sung = min(own[_DOUBT], 1.0), max(later, self.foreseen - frame), self.motion < _SUNG
        if is_sung and self.confidence < LEAST_CONFIDENCE:
            after = frames[(frame + 1) & mask]
            other = after if later and after[_CONFIDENCE] > _EDGE else frames[(frame - 1) & mask]
            if other[_CONFIDENCE] > _EDGE:
                self.pitch, self.confidence, self.trust = other[_PITCH], other[_CONFIDENCE], 0.0
                return
        if doubt <= 0 or not self.pitch or self.confidence < _HOPELESS:
            return
        speed = self.motion / _MOTION
        fade = math.exp(-max(speed * speed * speed / 3, 1 / _LONGEST_FADE))
        weights, total, bridge = 1e-9, 1e-9 * self.pitch, 1.0
        for side in range(2):
            share, surest = _LATER if side else 1.0, 0.0
            for distance in range(1, 1 + (later if side else REACH)):
                other = frames[(frame + (2 * side - 1) * distance) & mask]
                share, step = share * fade, abs(other[_PITCH] - self.pitch)
                weight = share * other[_WEIGHT] * (step < _SAME_COURSE)
                weights, total = weights + weight, total + weight * other[_PITCH]
                surest = max(surest, other[_CONFIDENCE] * (step < _SAME_NOTE))
            bridge = min(bridge, surest)
        doubt *= min(max(4 * (self.muddiness - _MUDDY), _LEAST_DOUBT * is_sung), 1.0)
        self.neighbours, self.pull = total / weights, doubt * weights / (weights + own[_WEIGHT])
        if is_sung and self.muddiness > _DROWNED:
            self.confidence /= self.confidence + (1 - self.confidence) / _SUSTAINED
        if self.confidence > _BRIDGED:
            self.confidence = max(self.confidence, bridge)


@inlined
def _weight(confidence: float) -> float:
    """About the root of its odds."""
    return math.sqrt((confidence + 0.05) / (1 - confidence + math.exp(-_SURE)))
