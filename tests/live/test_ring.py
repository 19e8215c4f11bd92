import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtfreq._sources.microphone.ring import Ring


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
        lost, frames, overflowed = ring.read()
        assert lost == max(written - position - 100, 0)
        assert not overflowed
        np.testing.assert_array_equal(frames, numbered(position + lost, written - position - lost, channels))
        position = written


def test_a_driver_overflow_is_reported_once_at_its_place():
    ring = Ring(100, 2)
    ring.write(numbered(0, 10))
    ring.write(numbered(10, 5), overflowed=True)
    assert [(len(r.frames), r.overflowed) for r in (ring.read(), ring.read(), ring.read())] == [
        (10, False),
        (5, True),
        (0, False),
    ]


def test_a_racing_writer_never_gives_the_reader_a_wrong_frame():
    ring, total = Ring(30_000, 2), 4_000_000
    frames = numbered(0, total)
    ring.write(frames[:0])
    writer = threading.Thread(target=lambda: [ring.write(frames[at : at + 20_000]) for at in range(0, total, 20_000)])
    writer.start()
    position = 0
    while position < total:
        reading = ring.read()
        position += reading.lost
        assert np.array_equal(reading.frames, frames[position : position + len(reading.frames)])
        position += len(reading.frames)
    writer.join()
    assert position == total
