import importlib.util

import pytest

from tools.compare_pitch import TARGETS, score
from tools.pitch_corpus.recordings import read_corpus


@pytest.mark.skipif(not importlib.util.find_spec("mir_eval"), reason="install the extra `peers`")
@pytest.mark.parametrize(("corpus", "condition"), TARGETS)
def test_the_targets_hold_on_all_and_on_the_held_out_part(data, corpus, condition):
    scores = score("rtfreq", read_corpus(data, corpus), condition)
    assert min(scores["all"], scores["held out"]) >= TARGETS[corpus, condition]
