import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtfreq._core.notes import name_table
from rtfreq._core.table_track import TableTrack
from rtfreq._logs.digits import Field, LineFormat, csv_format


def cells(name, values):
    return csv_format([name])({name: np.array(values)}).splitlines()


@settings(max_examples=200)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300), min_size=1))
def test_text_reads_back_to_the_digits_asked_for(values):
    for value, cell in zip(values, cells("frequency", values), strict=True):
        assert float(cell) == pytest.approx(value, rel=6e-9, abs=1e-300)


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("frequency", 50.0000014, b"50.0000014"),
        ("frequency", 19999.0000014, b"19999.0000014"),
        ("frequency", np.nan, b""),
        ("frequency", -1000.0, b"-1000"),
        ("time", 31_536_000.02, b"31536000.02"),
        ("time", 0.1 + 0.2, b"0.3"),
        ("amplitude", 1.25e-9, b"1.25e-9"),
        ("rocof", -1e-12, b"0"),
        ("confidence", 0.99996, b"1"),
        ("channel", 12, b"12"),
        ("note", "A#4", b"A#4"),
        ("remark", '=a,"é"', '"\'=a,""é"""'.encode()),
        ("utc", np.datetime64("NaT", "s"), b""),
        ("utc", np.datetime64("2026-01-02T03:04:05", "us"), b"2026-01-02T03:04:05.000000Z"),
    ],
)
def test_cells(name, value, text):
    assert cells(name, [value]) == [text]


def test_dates_are_numpys():
    days = np.arange("1599-12-01", "2401-04-01", 7, "M8[D]")
    dates = days + np.random.default_rng(0).integers(86_400 * 10**6, size=len(days)).view("m8[us]")
    assert cells("utc", dates) == np.strings.add(dates.astype("S26"), b"Z").tolist()


def test_a_missing_value_takes_the_place_of_its_whole_field():
    write = LineFormat([Field("x", "x=", ";", "none;"), Field("name", "(", ")\n", "\n")])
    assert (
        write({"x": np.array([1, np.inf, 333]), "name": np.array(["a", "bc", ""])}) == b"x=1;(a)\nnone;(bc)\nx=333;\n"
    )


@pytest.mark.parametrize("quote", [str, json.dumps])
def test_a_trackers_table_is_written_as_its_columns_are(quote):
    places = {"time": 0, "channel": 1, "component": 2, "note": 4, "utc": 5}
    table = np.random.default_rng(0).uniform(0, 9, (6, 400))
    table[2] = np.arange(400) % 3
    table.view(np.int64)[[1, 4, 5]] = np.arange(400), np.arange(400) % len(name_table()), np.arange(400) * 10**13 + 1
    write, track = LineFormat([Field(name, "", ",", "?") for name in places], quote), TableTrack(table[:, :-9], places)
    assert write(track) == write(track.to_dict())
