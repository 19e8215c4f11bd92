"""What the streaming core promises of all methods."""

import itertools
import multiprocessing
import pickle

import joblib
import numpy as np
import pytest

import rtfreq
from rtfreq._jit.state import State, kind_of
from rtfreq._methods import METHODS
from tests.support.streams import assert_same_rows

VARIANTS = [(name, options) for name, method in METHODS.items() for options in ({}, *method.variants)]


def by_pickle(tracker, _):
    return pickle.loads(pickle.dumps(tracker))


def by_joblib(tracker, path):
    """It saves each array on its own, and can map them read-only."""
    joblib.dump(tracker, path)
    return joblib.load(path, mmap_mode="r")


@pytest.mark.parametrize("copied", [by_pickle, by_joblib])
@pytest.mark.parametrize(("method", "options"), VARIANTS, ids=str)
def test_a_saved_tracker_goes_on_with_the_same_rows(method, options, copied, tmp_path):
    frequency, own = {"grid": (49.5, {}), "hum": (100.02, {"window": 2}), "pitch": (330, {})}.get(method, (950, {}))
    cycles = frequency * np.arange(24000)[:, None] / 4000 - np.arange(options.get("phases", 1)) / 3
    samples = np.cos(2 * np.pi * cycles) + np.random.default_rng(0).normal(0, 0.01, cycles.shape)
    tracker, twin = (rtfreq.tracker(method, 4000, **own, **options) for _ in range(2))
    ours, theirs = [], []
    for number, block in enumerate(np.split(samples, [37, 5000, 5100, 12345])):
        ours.append(tracker.process(block))
        theirs.append(twin.process(block))
        twin = copied(twin, tmp_path / str(number))
    ours, theirs = rtfreq.Track.concat([*ours, tracker.flush()]), rtfreq.Track.concat([*theirs, twin.flush()])
    assert np.isfinite(ours.frequency).any()
    assert_same_rows(theirs, ours)
    assert repr(theirs.events) == repr(ours.events)


@pytest.mark.parametrize("method", METHODS)
def test_the_variants_need_all_the_machine_code_that_any_rate_or_window_does(method):
    def kind(rate, **options):
        return kind_of(rtfreq.tracker(method, rate, **options)._engine(0, np.dtype(np.float32)))

    rates = (8000, 44100, 96000, *([] if method == "pitch" else [400, 1000]))
    needed = {kind(rate) for rate in rates}
    if METHODS[method].channels == "each":  # a capture's window is chosen for it
        needed |= {kind(rate, window=samples / rate) for rate in (*rates, 1e9) for samples in (100, 3000)}
    assert needed <= {kind(48000, **options) for options in ({}, *METHODS[method].variants)}


def arrays_of(state, found):
    for name in state._references:
        member = getattr(state, name)
        if isinstance(member, np.ndarray):
            found[id(state), f"{type(state).__name__}.{name}"] = member
        for part in member if isinstance(member, tuple) else [member]:
            if isinstance(part, State):
                arrays_of(part, found)
    return found


@pytest.mark.parametrize(
    ("method", "options"), [*VARIANTS, ("kernel", {"components": 3}), ("aml", {"lag": 0.5})], ids=str
)
def test_no_member_that_is_written_overlaps_another(method, options):
    tracker = rtfreq.tracker(method, 48000, **options)
    for dtype in [np.float32, np.complex128][: 1 + tracker._takes_complex]:
        one, other = (arrays_of(tracker._engine(0, np.dtype(dtype)), {}) for _ in range(2))
        tables = set(map(id, other.values()))  # what two engines share, neither may write
        own = [(name, array) for (_, name), array in one.items() if id(array) not in tables]
        pairs = itertools.combinations(own, 2)
        overlaps = {(first, second) for (first, a), (second, b) in pairs if np.may_share_memory(a, b)}
        assert overlaps == {("SampleBuffer.cells", "SampleBuffer.active")}  # which a copy joins again


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_tracker_with_threads_goes_on_in_a_forked_child():
    samples, tracker = np.cos(np.arange(20000.0).reshape(-1, 2)), rtfreq.tracker("phd", 8000, threads=2)
    tracker.process(samples)
    child = multiprocessing.get_context("fork").Process(target=tracker.process, args=[samples], daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
