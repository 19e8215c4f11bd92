"""A rate that comes from rounded digits is refined, or a warning says how far off it may be."""

import re

import numpy as np
import pytest

from rtfreq import Error
from tests.inputs.support import read, tones, write_lvm, write_record

RATES = [1024, 1651.6129, 2048, 3200, 7680, 12800, 16000, 22050, 25600, 44100, 48000, 51200, 96000]


def admitted(caplog):
    """The share by which a warning says that the rate may be off, given to two digits."""
    said = re.search(r"may be ([\d.e+-]+) % off", caplog.text)
    return 1.05 * float(said[1]) / 100 if said else 0.0


def assert_honest(found, rate, caplog):
    assert abs(found / rate - 1) <= max(admitted(caplog), 5e-5)


def segments(rate, starts=(0, 200, 400), length=200):
    return [(start / rate, np.zeros((length, 2))) for start in starts]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("form", [{}, {"absolute": False}, {"x_columns": "One"}, {"x_columns": "One", "mark": ","}])
def test_lvm_segments_refine_a_rounded_step(tmp_path, caplog, rate, form):
    found = read(write_lvm(tmp_path / "a.lvm", segments(rate, (0, 200, 400, 900)), rate, step="{:.6f}", **form))
    assert (found.info.rate, found.gaps) == (pytest.approx(rate, rel=1e-5), [(600, 300)])
    assert not caplog.text


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("starts", [(0,), (0, 200), (0, 300)])
def test_lvm_with_little_to_refine_by(tmp_path, caplog, rate, starts):
    found = read(write_lvm(tmp_path / "a.lvm", segments(rate, starts), rate, step="{:.6f}"))
    assert_honest(found.info.rate, rate, caplog)
    assert len(found.gaps) == (300 in starts)


@pytest.mark.parametrize("seed", range(10))
def test_lvm_starts_that_a_computer_stamped(tmp_path, caplog, seed):
    starts = 400 * np.arange(8) + np.random.default_rng(seed).uniform(0, 3, 8)
    found = read(write_lvm(tmp_path / "a.lvm", segments(44100, starts, 400), 44100, step="{:.6f}"))
    assert_honest(found.info.rate, 44100, caplog)
    assert (found.info.rate, found.gaps) == (pytest.approx(44100, rel=2e-3), [])


def test_lvm_starts_in_whole_seconds_make_no_gaps(tmp_path):
    path = write_lvm(tmp_path / "a.lvm", segments(1000, range(0, 3000, 200)), 1000)
    path.write_text(re.sub(r"(:\d\d)\.\d+", r"\1", path.read_text()))
    assert read(path).gaps == []


def test_lvm_with_a_short_hole_among_exact_starts(tmp_path):
    found = read(write_lvm(tmp_path / "a.lvm", segments(3200, (0, 200, 400, 602, 802)), 3200, step="{:.6f}"))
    assert (found.info.rate, found.gaps) == (3200, [(600, 2)])


@pytest.mark.parametrize("rate", [100, 1000, 2000, 4000, 5000, 8000, 10000, 20000, 25000, 40000])
def test_lvm_with_a_plainly_exact_step(tmp_path, caplog, rate):
    found = read(write_lvm(tmp_path / "a.lvm", segments(rate, (0,)), rate, step="{:.6f}"))
    assert (found.info.rate, caplog.text) == (rate, "")


@pytest.mark.parametrize("x_columns", ["No", "One"])
@pytest.mark.parametrize("pause", [0, 1])
@pytest.mark.parametrize("rates", [(1000, 1250), (2000, 500)])
def test_lvm_segments_at_two_rates(tmp_path, x_columns, pause, rates):
    parts = [
        write_lvm(tmp_path / "a.lvm", [(start, tones([50, 60], 1, rate))], rate, x_columns=x_columns).read_text()
        for start, rate in zip((0, 1 + pause), rates, strict=True)
    ]
    (tmp_path / "a.lvm").write_text(parts[0] + parts[1].split("\n", 4)[4])
    found = read(tmp_path / "a.lvm")
    assert (found.info.rate, len(found.gaps)) == (max(rates), pause)
    known = ~np.isnan(found.samples[:, 0])
    assert np.count_nonzero(known) == pytest.approx(2 * max(rates), abs=5)
    expected = tones([50, 60], 3, max(rates))[: len(known)]
    np.testing.assert_allclose(found.samples[known], expected[known], atol=2e-3)


def test_lvm_segments_that_hold_something_else(tmp_path, caplog):
    path = write_lvm(tmp_path / "a.lvm", segments(1000, (0, 200)), 1000)
    text = path.read_text()
    path.write_text("X_Value\tc".join(text.rsplit("X_Value\ta", 1)))
    assert read(path).gaps == [(200, 1)]
    assert "other channels" in caplog.text
    path.write_text("X_Dimension\tFrequency".join(text.rsplit("X_Dimension\tTime", 1)))
    with pytest.raises(Error, match="against 'Frequency'"):
        read(path)


def read_table(folder, head, row="{a}\n", rate=1.0, count=100, **options):
    rows = "".join(row.format(n=n, t=n / rate, a=(-1) ** n / 2) for n in range(count))
    (folder / "a.csv").write_text(head + rows)
    return read(folder / "a.csv", **options).info.rate


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("form", ["{:.6f}", "{:.2e}", "{:.6e}"])
def test_a_rounded_step_above_a_table(tmp_path, caplog, rate, form):
    step = form.format(1 / rate)
    for head in (f"Sample Interval,{step}\nn,a\n", f"X,CH1,Start,Increment,\nSequence,Volt,0,{step}\n"):
        caplog.clear()
        assert_honest(read_table(tmp_path, head, "{n},{a}\n"), rate, caplog)
        assert not caplog.text or form != "{:.6e}"


@pytest.mark.parametrize(
    ("setting", "rate"),
    [
        ("dt = 0.001", 1000),
        ("dt = 0.00002", 50000),
        ("Interval: 3 ms", 1000 / 3),
        ("Sample Interval,4e-10", 2.5e9),
        ("Sample Interval,2.267574e-05", 44100),
        ("Sample Rate: 44.1 kHz", 44100),
        ("Sample Rate: 990", 990),
        ("Sample Interval: 0.001\nSample Rate: 1200", 1000),
        ("Sample Interval: 0.000313\nSample Rate: 3200", 3200),
        ("Sample Interval: 0.000020\nSample Rate: 51.2 kHz", 51200),
        ("Sample Interval: 0.0003000\nSample Rate: 3.33 kHz", 10000 / 3),
    ],
)
def test_settings_that_give_the_rate_exactly(tmp_path, caplog, setting, rate):
    assert (read_table(tmp_path, f"{setting}\na\n"), caplog.text) == (pytest.approx(rate, rel=1e-12), "")


@pytest.mark.parametrize(("setting", "rate"), [("fs: 3.33 kHz", 3333.3), ("fs: 44 kHz", 44100), ("dt: 0.0003", 3200)])
def test_settings_that_may_be_rounded(tmp_path, caplog, setting, rate):
    assert_honest(read_table(tmp_path, f"{setting}\na\n"), rate, caplog)


def test_times_refine_a_step_or_contradict_a_rate(tmp_path, caplog):
    assert (read_table(tmp_path, "dt: 0.000313\nt,a\n", "{t:.6f},{a}\n", 3200), caplog.text) == (3200, "")
    assert read_table(tmp_path, "fs: 3200\nt,a\n", "{t:.6f},{a}\n", 1 / 0.000313) == pytest.approx(1 / 0.000313)
    assert "states 3200 samples/s, but its times give 3194.8" in caplog.text


def test_times_that_do_not_begin_at_zero(tmp_path):
    assert read_table(tmp_path, "t,a\n", "1.{n:03d},{a}\n") == read_table(tmp_path, "t,a\n", "37.{n:03d},{a}\n") == 1000


def test_a_short_column_of_rounded_times(tmp_path, caplog):
    chance = np.random.default_rng(0)
    for rate in chance.uniform(100, 900, 100):
        caplog.clear()
        found = read_table(tmp_path, "t,a\n", "{t:.3f},{a}\n", rate, 40)
        # A round rate that gives the same times cannot be told from the true one.
        fits = np.ptp(np.round(np.arange(40) / rate, 3) - np.arange(40) / found) < 1.05e-3
        is_round = (10 * found).is_integer() or round(1e4 / found, 9).is_integer()
        assert abs(found / rate - 1) <= max(admitted(caplog), 5e-5) or (fits and is_round and not caplog.text)


@pytest.mark.parametrize(
    ("written", "step", "expected"),
    [
        ("3333", 300, 10000 / 3),
        ("1652", 1e6 / 1651.6129, 1651.6129),
        ("1651", 1e6 / 1651.6129, 1651.6129),
        ("960", 1e6 / 959.7, 959.7),
        ("1200", 833, 1200),
    ],
)
def test_comtrade_stamps_refine_a_rate(tmp_path, caplog, written, step, expected):
    stamps = np.rint(np.arange(900) * step)
    path = write_record(tmp_path / "a.cfg", np.zeros((900, 1)), rates=[(written, 900)], stamps=stamps)
    assert (read(path).info.rate, caplog.text) == (pytest.approx(expected, rel=2e-6), "")


@pytest.mark.parametrize(
    "fields",
    [
        {"rates": [("1652", 900)], "stamps": np.zeros(900)},
        {"rates": [], "stamps": np.arange(900), "tail": "605\n"},
    ],
)
def test_comtrade_with_nothing_to_refine_by(tmp_path, caplog, fields):
    assert_honest(read(write_record(tmp_path / "a.cfg", np.zeros((900, 1)), **fields)).info.rate, 1651.6129, caplog)


def test_a_rounded_rate_in_a_name(tmp_path, caplog):
    (tmp_path / "a_100M_2.05M.cu8").write_bytes(bytes(100))
    assert_honest(read(tmp_path / "a_100M_2.05M.cu8").info.rate, 2.048e6, caplog)


def test_real_captures_with_exact_rates_get_no_warning(data, caplog):
    for path in (*(data / "captures").glob("*.csv"), *(data / "captures").glob("*.lvm"), data / "comtrade/wisp/1.cfg"):
        caplog.clear()
        read(path)
        # That one has a Delta_X of 0.000977.
        assert bool(admitted(caplog)) == (path.name == "long_single_header_multi_ch.lvm"), caplog.text
