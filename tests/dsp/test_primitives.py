"""The streaming primitives, compiled, against plain NumPy."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.typing import NDArray

import rtfreq
from rtfreq._core.reasons import Reason
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.downconverter import Downconverter
from rtfreq._dsp.resampler import Resampler, decimator
from rtfreq._dsp.rows import AMPLITUDE, RowGrid, RowTable
from rtfreq._jit.decorators import compiled
from rtfreq._jit.state import State
from rtfreq._methods.base import Tracker, TrackerOptions
from rtfreq._methods.engine import Engine
from tests.support.streams import assert_same_rows, track_in_blocks

NOISE = np.random.default_rng(0).normal(size=30000)
sizes = st.lists(st.integers(1, 9000), min_size=1, max_size=5)


class MeanEngine(Engine):
    """The smallest engine: decimate, then give each window's mean as its amplitude."""

    rate: float
    length: int
    input: SampleBuffer
    decimator: Resampler
    slow: SampleBuffer
    grid: RowGrid

    def __init__(self, rate, start, dtype):
        self.rate, self.length = rate / 3, 50
        self.input, self.decimator = SampleBuffer(start, dtype, 5, 300), decimator(np.full(5, 0.2), 3, dtype)
        self.slow = SampleBuffer(self.decimator.first_from(start), np.float64, self.length, 101)
        self.grid = RowGrid(12.5, 0.5, self.slow.start)

    @compiled
    def push(self, samples, table):
        grid, slow = self.grid, self.slow
        while self.input.feed(samples):
            self.decimator.run(self.input, slow)
            self.input.discard(self.decimator.oldest_needed(slow.stop))
            while grid.sample(grid.row) + self.length <= slow.stop:
                first, total = grid.sample(grid.row), 0.0
                for value in slow.span(first, first + self.length):
                    total += value
                table.cells[AMPLITUDE, table.add(first / self.rate)] = total / self.length
                table.explain(Reason.NOISE.value, 1)
                grid.row += 1
            slow.discard(grid.sample(grid.row))
        self.wanted = self.decimator.input_needed(grid.sample(grid.row) + self.length - 1) - self.input.stop


class MeanTracker(Tracker):
    _Options = TrackerOptions

    def __init__(self, rate, **options):
        super().__init__(rate, TrackerOptions(**options))
        self.latency, self._hop, self._held_samples = 0.06, 0.0125, 100
        self._columns = ("time", "channel", "frequency", "confidence", "amplitude")

    def _engine(self, start, dtype):
        return MeanEngine(self.rate, start, dtype)


@given(sizes)
def test_an_engine_of_the_primitives_matches_numpy_however_it_is_fed(sizes):
    tracker = MeanTracker(3000)
    rows = track_in_blocks(tracker, NOISE, sizes)
    slow = np.convolve(NOISE, np.full(5, 0.2), "same")[::3]
    firsts = np.floor(np.arange(1, 797) * 12.5 + 0.5).astype(int)
    np.testing.assert_allclose(rows.time, firsts / 1000)
    np.testing.assert_allclose(rows.amplitude, [slow[first : first + 50].mean() for first in firsts], atol=1e-15)
    assert tracker._reasons() == {Reason.NOISE: len(firsts)}


@pytest.mark.parametrize("threads", [1, 2])
@given(sizes)
def test_channels_are_merged_by_time(threads, sizes):
    tracker, channels = MeanTracker(3000, threads=threads), NOISE.reshape(-1, 3)
    rows = track_in_blocks(tracker, channels, sizes)
    assert rows.channel.tolist() == [0, 1, 2] * (len(rows) // 3)
    assert tracker._reasons() == {Reason.NOISE: len(rows)}
    for channel in range(3):
        alone = MeanTracker(3000).process(channels[:, channel])
        np.testing.assert_array_equal(rows.amplitude[channel::3], alone.amplitude)


def test_wanted_is_the_wait_for_the_next_row():
    tracker = MeanTracker(3000)
    tracker.process(NOISE[:1000])
    assert (len(tracker.process(NOISE[: tracker._wanted - 1])), len(tracker.process(NOISE[:1]))) == (0, 1)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda tracker: pickle.loads(pickle.dumps(tracker))])
def test_a_copy_goes_on_alone_with_the_same_rows(duplicate):
    tracker = MeanTracker(3000)
    tracker.process(NOISE[:10001])
    twin = duplicate(tracker)
    assert_same_rows(twin.process(NOISE[10001:]), tracker.process(NOISE[10001:]))


def test_gaps_in_a_row_are_one_event():
    tracker = MeanTracker(3000)
    tracker.process(NOISE[:3000])
    tracker.skip(1000)
    tracker.skip(500)
    events = rtfreq.Track.concat([tracker.process(NOISE[:10]), tracker.process(NOISE[:10])]).events
    assert [(event.kind, event.start, event.end) for event in events] == [("gap", 1, None), ("gap", 1, 1.5)]
    assert events[1].value == 1500


@compiled
def resample(resampler, source, samples, target):
    while source.feed(samples):
        resampler.run(source, target)
        source.discard(resampler.oldest_needed(target.stop))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.integers(1, 90), st.floats(0.3, 7), st.floats(-5, 5), st.integers(0, 3))
def test_the_resampler_takes_the_nearest_phase(dtype, length, spacing, shift, bits):
    taps, samples = NOISE[-length << bits :].reshape(-1, length).astype(dtype), NOISE[:500].astype(dtype)
    resampler = Resampler(taps, spacing, shift)
    target = SampleBuffer(resampler.first_from(1000), np.float64, 2000, 0)
    resample(resampler, SampleBuffer(1000, dtype, length, 64), samples, target)
    places = np.arange(target.start - 1, target.stop + 1) * spacing + shift - (length - 1) // 2
    firsts, phases = np.divmod(np.floor(places * 2**bits + 0.5).astype(int), 2**bits)
    assert firsts[0] < 1000 and firsts[-1] + length > 1500
    expected = [samples[i - 1000 :][:length] @ taps[p] for i, p in zip(firsts[1:-1], phases[1:-1], strict=True)]
    np.testing.assert_allclose(target.span(target.start, target.stop), expected, atol=200 * np.finfo(dtype).eps)


@compiled
def retuned(converter, frequency, samples, middle):
    converter.tune(frequency)
    return converter.bandpass(samples, middle)


@pytest.mark.parametrize("samples", [NOISE[:99], NOISE[:99] + 1j * NOISE[100:199]])
def test_the_downconverter_is_a_mixer_and_a_low_pass(samples):
    lowpass, n = np.hanning(41), np.arange(99)
    expected = np.convolve(samples * np.exp(-0.7j * n), lowpass, "same")[50] * np.exp(0.7j * 50)
    assert Downconverter(lowpass, 0.7, samples.dtype).bandpass(samples, 50) == pytest.approx(expected)
    assert retuned(Downconverter(lowpass, 0.0, samples.dtype), 0.7, samples, 50) == pytest.approx(expected)


class Leaf(State):
    seen: bool
    values: NDArray[np.float32]


class Tree(State):
    leaves: tuple[Leaf, ...]
    spare: Leaf | None
    total: float

    @compiled
    def visit(self):
        for i in range(len(self.leaves)):
            self.leaves[i].seen = not self.leaves[i].seen
            self.total += self.leaves[i].values[1, 2]


def test_compiled_code_and_python_share_a_states_members():
    leaves = tuple(Leaf(seen=i == 1, values=np.arange(6, dtype=np.float32).reshape(2, 3) * i) for i in range(3))
    tree = pickle.loads(pickle.dumps(Tree(leaves=leaves, spare=None, total=0.5)))
    tree.visit()
    assert (tree.total, [leaf.seen for leaf in tree.leaves]) == (15.5, [True, False, True])


def test_overfilling_is_an_error_and_not_a_crash():
    with pytest.raises(BufferError):
        resample(decimator(np.ones(1), 1, float), SampleBuffer(0, float, 1, 9), NOISE, SampleBuffer(0, float, 9, 9))
    with pytest.raises(BufferError):
        RowTable(5, 2).add_many(3)
