"""Feeding trackers and comparing what they give."""

import itertools

import numpy as np

import rtfreq


def track_in_blocks(tracker, samples, sizes):
    """The rows when `samples` arrive in blocks of the given sizes, repeated as needed."""
    parts, at = [], 0
    for size in itertools.cycle(sizes):
        if at >= len(samples):
            break
        parts.append(tracker.process(samples[at : at + size]))
        at += size
    return rtfreq.Track.concat([*parts, tracker.flush()])


def assert_same_rows(actual, expected):
    assert actual.columns == expected.columns
    for name in expected.columns:
        np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)
