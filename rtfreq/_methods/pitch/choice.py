"""From the network's outputs to a frame's pitch, with what is known of clean sound and of dying strings."""

import math

from rtfreq._dsp.simd import Singles, clamp, zeros
from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.candidates import CANDIDATES
from rtfreq._methods.pitch.features import LINK_REACH
from rtfreq._methods.pitch.network import CORRECTION, CORRECTION_UNIT, LOGIT, TRUST

LEAST_CONFIDENCE = 0.65  # for a pitch to be given, at the usual sensitivity
_BOLDNESS = 0.4  # added to each logit, since the network is fitted to even odds
# A likeness is twice the waveform's correlation with itself a period later, less 1.
_CLEAN = 0.8  # the likeness with noise 10 dB below the note
# The network takes some short notes for echoes. A tone that rings on evenly, above all hum, gains odds with each frame.
_EVEN, _RINGING, _ABOVE_HUM = 0.025, -0.3, math.log2(126)  # octaves in a frame, a likeness, and a pitch
_MOST_GAIN = 8  # its logit rises by 1 for each frame, up to this,
_ATTACK, _PLUCKED = 4.0, 6  # but only if its power rose so much in a frame, and stayed within 3 dB for so few
_EXACT, _ONE_PERIOD = 0.98, math.log2(250)  # above this pitch, a likeness spans several periods, and proves less
_STEADY = 0.02  # octaves in a frame, within which a note goes on
_SETTLED, _LONG = 15, 50  # frames after which a steady note may be held, and may count as dying,
_FADED, _DYING = 0.5, 0.1  # if it has fallen to this share of its greatest power
_STRUCK = 2.0  # a rise in power, from its recent low, that is a new note
_DISTURBED = 0.1  # likewise, a fall in likeness
_DRIFT = 0.03  # octaves, by which hum may pull a dying note before it is given up


class Choice(State):
    """Where a string's fundamental fades first, what is left is exactly the octave. Only the past tells them apart.

    So a fading note is not given up for one of its harmonics until something disturbs it. And what becomes of a dying
    note in hum or noise is that note, or nothing.
    """

    pitch: float  # log2 of hertz; 0 if the frame has no candidate
    confidence: float
    trust: float  # from 0 to 1: how far the refined pitch is to be preferred to this one
    is_clean: bool
    ringing: int  # frames for which the best candidate has rung evenly
    power: float  # of the last frame
    crest: float  # the greatest since the last attack
    plateau: int  # frames within 3 dB of it
    age: int  # frames for which the note has gone on undisturbed
    held: float  # its candidate's pitch,
    likeness: float  # the running mean of its likeness,
    loudest: float  # and its greatest and recent least power
    softest: float
    dying: float  # the pitch of such a note; else 0
    dying_power: float  # when it was last clean
    odds: Singles

    def __init__(self) -> None:
        super().__init__(odds=zeros(CANDIDATES))

    @separate
    def choose(self, result: Singles, pitches: Singles, likenesses: Singles, power: float) -> None:
        odds, best, kept, total = self.odds, 0, -1, 1.0
        for k in range(CANDIDATES):
            kept = k if pitches[k] and abs(pitches[k] - self.held) < _STEADY else kept
        goes_on = kept >= 0 and likenesses[kept] > self.likeness - _DISTURBED and power < _STRUCK * self.softest
        is_held, share = goes_on and self.age >= _SETTLED and power < _FADED * self.loudest, 0.0
        gain = clamp(_MOST_GAIN if is_held and self.is_clean and self.age > 2 * _LONG else self.ringing, 0, _MOST_GAIN)
        for k in range(CANDIDATES):
            odds[k] = odds_of(result, pitches, k, gain * (k == kept and likenesses[k] > _RINGING))
            best, total = k if odds[k] > odds[best] else best, total + odds[k]
        for k in range(CANDIDATES):
            if is_held and k == kept and _is_harmonic(pitches[best] - pitches[k]):
                best = k
        for k in range(CANDIDATES):  # a sound that repeats exactly also does so after two periods
            is_exact = likenesses[k] > _EXACT and (pitches[k] < _ONE_PERIOD or odds[k] > 0.25 * odds[best])
            if is_exact and not (is_held and best == kept) and _is_harmonic(pitches[k] - pitches[best]):
                best = k
        for k in range(CANDIDATES):
            interval = pitches[k] - pitches[best]
            is_overruled = (
                is_held and best == kept if interval > 0 else likenesses[best] > max(likenesses[k] - 0.03, _CLEAN)
            )
            if abs(interval) < LINK_REACH or (is_overruled and _is_harmonic(abs(interval))):
                share += odds[k]
        likeness, self.confidence, self.trust = likenesses[best], share / total, clamp(result[best, TRUST], 0, 1)
        self.pitch = pitch_of(result, pitches, best)
        if goes_on and best == kept and self.confidence > 0.5:
            self.age, self.likeness = self.age + 1, self.likeness + 0.2 * (likeness - self.likeness)
            self.loudest, self.softest = max(self.loudest, power), min(1.05 * self.softest, power)
        else:
            self.age, self.likeness, self.loudest, self.softest = 0, likeness, power, power
        rings = likeness > _RINGING and abs(pitches[best] - self.held) < _EVEN and self.held > _ABOVE_HUM
        if power > _ATTACK * self.power:
            self.crest, self.plateau = 0.0, 0
        self.power, self.crest = power, max(self.crest, power)
        self.plateau += power > _FADED * self.crest
        self.ringing = (self.ringing + 1) * (rings and self.plateau <= _PLUCKED)
        self.held, self.is_clean = pitches[best], likeness > _CLEAN

        if self.is_clean and self.age >= _LONG and power < _DYING * self.loudest:
            self.dying, self.dying_power = self.pitch, power
        elif power > _STRUCK * self.dying_power:
            self.dying = 0.0
        elif self.dying and not self.is_clean:
            self.trust = 0.0
            self.confidence *= abs(self.pitch - self.dying) < _DRIFT


@inlined
def odds_of(result: Singles, pitches: Singles, k: int, gain: float) -> float:
    """Of candidate k against "no pitch", with `gain` added to its logit."""
    return math.exp(clamp(result[k, LOGIT] + _BOLDNESS + gain, -40, 40)) if pitches[k] else 0.0


@inlined
def pitch_of(result: Singles, pitches: Singles, k: int) -> float:
    return pitches[k] + CORRECTION_UNIT * clamp(result[k, CORRECTION], -4, 4) if pitches[k] else 0.0


@inlined
def _is_harmonic(octaves: float) -> bool:
    return abs(octaves - 1) < 2 * _STEADY or abs(octaves - 1.585) < 2 * _STEADY or abs(octaves - 2) < 2 * _STEADY
