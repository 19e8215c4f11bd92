import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtfreq._sources.microphone.ring import Ring
from rtfreq._sources.microphone.system import monotonic


def numbered(start, count, channels=2):
    return (np.arange(start, start + count)[:, None] + np.arange(channels) / 4).astype(np.float32)


@given(st.lists(st.integers(0, 150) | st.none(), max_size=40), st.integers(1, 3))
def test_every_frame_is_read_or_counted_lost_in_its_place(steps, channels):
    ring, written, position = Ring(100, channels), 0, 0
    for count in [*steps, None]:
        if count is not None:
            ring.write(numbered(written, count, channels))
            written += count
            continue
        lost, frames = ring.read(ring.latest().written)
        assert lost == max(written - position - 100, 0)
        assert ring.overflowed_at is None
        np.testing.assert_array_equal(frames, numbered(position + lost, written - position - lost, channels))
        position = written


def test_the_first_of_a_drivers_overflows_has_its_place_and_no_flagged_block_is_kept():
    ring = Ring(100, 2)
    ring.write(numbered(0, 10))
    for overflowed in (True, True, True, False, True, False):
        ring.write(numbered(50, 5), overflowed)
    assert (ring.overflowed_at, ring.latest().written) == (10, 20)
    ring.skip()
    assert (ring.overflowed_at, ring.position) == (None, 20)


def test_the_writer_wakes_the_reader_for_the_frames_that_it_wants_and_dates_them():
    ring, before = Ring(100, 2), monotonic()
    writer = threading.Thread(target=lambda: [(time.sleep(0.02), ring.write(numbered(0, 10))) for _ in range(3)])
    writer.start()
    arrival = ring.wait(25, 3600)
    writer.join()
    assert arrival.written == 30
    assert before + 0.06 <= arrival.seconds <= monotonic()
    assert ring.wait(31, 0.01) == arrival
    assert [ring.promptest(rate=1), ring.promptest(rate=1)] == [arrival, None]


def test_a_racing_writer_never_gives_the_reader_a_wrong_frame():
    ring, total = Ring(30_000, 2), 4_000_000
    frames = numbered(0, total)
    ring.write(frames[:0])
    writer = threading.Thread(target=lambda: [ring.write(frames[at : at + 20_000]) for at in range(0, total, 20_000)])
    writer.start()
    position = 0
    while position < total:
        lost, read = ring.read(ring.latest().written)
        position += lost
        assert np.array_equal(read, frames[position : position + len(read)])
        position += len(read)
    writer.join()
    assert position == total


@given(st.lists(st.integers(1, 30), max_size=40), st.integers(1, 3))
def test_usual_blocks_are_the_frames_in_turn_and_stay_as_they_were(counts, channels):
    ring, steps = Ring(70, channels), iter(counts)

    def write_next():
        ring.write(numbered(ring.position, count := next(steps, 0), channels))
        return count

    blocks = list(ring.usual_blocks(write_next, 10**6, 1e3, np.inf, 0.0))
    assert [len(block) for block in blocks] == counts
    np.testing.assert_array_equal(
        np.concatenate([numbered(0, 0, channels), *blocks]), numbered(0, sum(counts), channels)
    )


@pytest.mark.parametrize(
    ("written", "overflowed", "origin"),
    [(5, False, np.inf), (101, False, np.inf), (20, True, np.inf), (20, False, -1.0)],
    ids=["too few", "overwritten", "overflowed", "late"],
)
def test_unusual_frames_are_left_unread(written, overflowed, origin):
    ring = Ring(100, 2)
    ring.write(numbered(0, written))
    ring.write(numbered(0, 0), overflowed)
    assert (list(ring.usual_blocks(lambda: 10, 1000, 1e3, origin, 0.0)), ring.position) == ([], 0)


def test_the_writer_wakes_the_reader_of_usual_blocks():
    ring = Ring(100, 2)
    writer = threading.Timer(0.05, ring.write, [numbered(0, 30)])
    writer.start()
    assert [len(block) for block in ring.usual_blocks(lambda: 25, 1, 1e3, np.inf, 3600.0)] == [30]
    writer.join()
