"""From instant to instant through a stream: when the spectrum is searched, and why a tone is missing."""

from rtfreq._core.reasons import Reason
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.kernel.halfwidth import FixedWindow
from rtfreq._methods.kernel.roster import Roster
from rtfreq._methods.kernel.window import Window

_NOISE, _TRANSIENT, _TOO_FAST = int(Reason.NOISE), int(Reason.TRANSIENT), int(Reason.TOO_FAST)
_CLEAN = 0.1  # the most misfit in a tone that the probe finds


class Follower(State):
    roster: Roster
    ladder: FixedWindow
    probe: Window  # far shorter than a fixed window: what it can follow, and the window cannot, is too fast
    has_probe: bool
    eager: bool  # whether a search follows a change at once
    pause: float  # the least rest, in samples, after a search that leaves a place free,
    rest_per_effort: float  # and in proportion to its cost, which keeps any signal faster than real time
    resume: float  # the sample of the next search for a missing tone
    reason: int  # why it is missing

    @separate
    def step(self) -> None:
        """Bring the tones to the scene's instant."""
        roster, scene, window = self.roster, self.roster.scene, self.ladder.windows[self.ladder.rung]
        roster.refit(window)
        missing = roster.held(0, scene.wanted) < scene.wanted
        if scene.sample >= self.resume if missing else roster.wants_search(window.length, self.eager):
            roster.effort, scene.transient = 0, False
            self.ladder.search(roster)
            self.reason, held = _TRANSIENT if scene.transient else roster.spectrum.reason, roster.held(0, scene.wanted)
            rest = max(self.pause, roster.effort * self.rest_per_effort)
            self.resume = scene.sample + rest if held < scene.wanted else 0.0
            if self.has_probe and held == 0 and self.reason == _NOISE:
                if roster.spectrum.find_strongest(roster.fitter, self.probe) and scene.tones[0].misfit < _CLEAN:
                    self.reason = _TOO_FAST
                scene.tones[0].held = False
        self.ladder.refine(roster)
