"""From samples to a decision on each frame: its rough pitch, and the odds that it is voiced."""

import numpy as np

from rtfreq._dsp.lanes import Singles, aligned
from rtfreq._trackers.pitch.candidates import CANDIDATES, FEATURES, FRAME_FEATURES, MEMORY, find_candidates
from rtfreq._trackers.pitch.network import WIDTH, evaluate, trained
from rtfreq._trackers.pitch.path import context_width, follow, make_trellis
from rtfreq._trackers.pitch.plan import Plan
from rtfreq._trackers.pitch.spectra import LINES, make_work


class Listener:
    """Finds the candidates of successive frames."""

    def __init__(self, plan: Plan) -> None:
        size = plan.tables.factors.shape[1]
        lines = aligned(np.zeros((LINES, size)))
        small = (np.zeros(shape, np.float32) for shape in ((4, CANDIDATES), MEMORY, FRAME_FEATURES))
        self._state = (plan.step, plan.tables, lines, make_work(size), *small)

    def candidates(self, samples: Singles, raw: Singles, first: int, count: int) -> tuple[Singles, Singles]:
        """Pitches and features for the next `count` windows, of which the first begins at `samples[first]`."""
        pitches = np.empty((count, CANDIDATES), np.float32)
        features = np.empty((count * CANDIDATES, FEATURES), np.float32)
        find_candidates(samples, raw, first, *self._state, pitches, features)
        return pitches, features


class Chooser:
    """Scores candidates and follows the best path through them, `lag` frames behind."""

    def __init__(self, weights: Singles, lag: int) -> None:
        self._weights, self._lag, self._width = weights, lag, context_width(lag)
        self._trellis = make_trellis(lag)
        self.seen = self.decided = 0

    def choose(self, pitches: Singles, features: Singles, is_last: bool) -> tuple[Singles, Singles]:
        """For each frame that can now be decided: log2 of its pitch (0 for none), and the voicing network's input."""
        seen, decided = self.seen, self.decided
        self.seen += len(pitches)
        self.decided = max(self.seen - (0 if is_last else self._lag), 0)
        count = self.decided - decided
        chosen, contexts = np.empty(count, np.float32), np.empty((count, self._width), np.float32)
        hidden, logits = _run(features, self._weights)
        follow(pitches, features, hidden, logits, self._trellis, seen, decided, self._lag, chosen, contexts)
        return chosen, contexts


def voicing_logits(contexts: Singles) -> Singles:
    return _run(contexts, trained("voicing"))[1]


def _run(inputs: Singles, weights: Singles) -> tuple[Singles, Singles]:
    hidden, logits = np.empty((len(inputs), WIDTH), np.float32), np.empty(len(inputs), np.float32)
    evaluate(inputs, weights, hidden, logits)
    return hidden, logits
