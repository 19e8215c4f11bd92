"""The reader against a scripted card, whose every sample is its own true number."""

import types

import numpy as np
import pytest

from rtfreq._core.timeline import ClockFix
from rtfreq._sources.base import Gap
from rtfreq._sources.microphone import ring, source
from rtfreq._sources.microphone.device import Device
from rtfreq._sources.microphone.system import Instant
from rtfreq._sources.options import InputOptions

RATE, BLOCK = 1000, 5


def follow(monkeypatch, blocks, wanted):
    """Each block is its first sample's number, when it arrives, and whether it is flagged as an overflow."""
    script, clock, card = iter(blocks), [0.0], ring.Ring(20 * RATE, 1)

    def next_block(_seconds):
        for first, clock[0], overflowed in script:
            card.write(np.arange(first, first + BLOCK)[:, None], overflowed)
            if not overflowed:
                at = ring._CELLS + 3 * (card._memory[ring._BLOCKS] % ring._ARRIVALS)
                card._memory[at + 1 : at + 3] = 0, round(clock[0] * 1e9)
            return True
        return False

    def take(address, position, more, rate, origin, _patience, spare, used):
        while card.latest().written < position + more and card.overflowed_at is None and next_block(0):
            pass
        return take_next(address, position, more, rate, origin, -more / rate, spare, used)  # with no time to sleep

    take_next, card._take = card._take, take
    card._bell = types.SimpleNamespace(wait=next_block, kept=card._bell)
    monkeypatch.setattr(source, "now", lambda: Instant(round(clock[0] * 1e9), clock[0]))
    monkeypatch.setattr(source, "find_device", lambda _: Device(0, "card", "", 1, RATE, True))
    monkeypatch.setattr(source, "check_settings", lambda *_: None)
    microphone = source.Microphone("", InputOptions(), 1, 0.01)
    microphone.expect(lambda: wanted)
    position, lost, errors = 0, 0, []
    for item in microphone._follow(card):
        if isinstance(item, Gap):
            position, lost = position + item.frames, lost + item.frames
        elif isinstance(item, ClockFix):
            errors.append(item.utc_ns / 1e9 - item.sample / RATE)
        elif isinstance(item, np.ndarray):
            errors += ((item[:, 0] - np.arange(position, position + len(item))) / RATE).tolist()
            position += len(item)
    assert position == blocks[-1][0] + BLOCK
    return lost / RATE, np.abs(errors).max()


def on_time(start, stop):
    return [(first, (first + BLOCK) / RATE, False) for first in range(round(start * RATE), round(stop * RATE), BLOCK)]


def held_until(time, blocks, speed=50):
    """They come late, `speed` times as fast as they were taken, until they are on time again."""
    return [(first, max(due, time + n * BLOCK / RATE / speed), False) for n, (first, due, _) in enumerate(blocks)]


CASES = {
    "a backlog": (on_time(0, 3) + held_until(8, on_time(3, 12)), 0, 0),
    "a slow backlog": (on_time(0, 3) + held_until(4, on_time(3, 12), speed=1.5), 0, 0),
    "a backlog beyond the ring": (on_time(0, 3) + held_until(33, on_time(3, 36)), 10, 11),
    "a backlog with a hole": (on_time(0, 3) + held_until(33, on_time(3, 14) + on_time(33, 37)), 30, 31.5),
    "an hour's sleep": (on_time(0, 3) + on_time(3603, 3607), 3600, 3601),
    "an overflow": (on_time(0, 3) + [(3040, 3.06, True)] * 4 + on_time(3.06, 6), 0.06, 0.3),
    "two overflows": (
        [*on_time(0, 3), (3040, 3.05, True), *on_time(3.05, 3.1), (3140, 3.15, True), *on_time(3.15, 6)],
        0.1,
        0.5,
    ),
    "long host buffers": ([(first, np.ceil(due * 8) / 8, False) for first, due, _ in on_time(0, 9)], 0, 0),
}


@pytest.mark.parametrize("wanted", [10, 200])
@pytest.mark.parametrize("case", CASES)
def test_every_sample_that_is_given_has_its_true_place_and_date(monkeypatch, case, wanted):
    blocks, least, most = CASES[case]
    lost, worst = follow(monkeypatch, blocks, wanted)
    assert least <= lost <= most
    assert worst < (0.125 if case == "long host buffers" else 0.002)
