import csv
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile

import rtfreq
from rtfreq._methods.hum.dating import Hum, Search, on_seconds
from tools import compare_match

START = np.datetime64("2024-03-01T00:00:00")
OFFSET = 4321.4


def grid(count, seed=0):
    """A frequency for each second, which wanders as a large grid does."""
    return 50 + scipy.signal.lfilter([1], [1, -1.79, 0.792], np.random.default_rng(seed).normal(0, 4e-4, count))


LOG = grid(9000)


def hum_rows(log=LOG, offset=OFFSET, seconds=180, ppm=80, noise=5e-4):
    time = np.arange(4.0, seconds - 3)
    instants = offset + (time[:, None] + np.linspace(-3.75, 3.75, 16)) / (1 + ppm * 1e-6)
    frequency = np.interp(instants, np.arange(len(log)), log).mean(axis=1) / (1 + ppm * 1e-6)
    frequency += np.random.default_rng(1).normal(0, noise, len(time))
    return rtfreq.Track(
        {"time": time, "frequency": frequency, "confidence": time * 0 + 1, "uncertainty": time * 0 + noise}
    )


def write(path, lines, header=""):
    Path(path).write_text(header + "".join(f"{line}\n" for line in lines))
    return str(path)


def stamps(count=9000):
    return (START + np.arange(count)).tolist()


LAYOUTS = {
    "zoned": ("dtm,f\n", lambda when, value, n: f"{when:%F %T} +0000,{value:.3f}"),
    "continental": (
        "Datum;Frequenz\n",
        lambda when, value, n: f"{when:%d.%m.%Y %T};" + f"{value:.3f}".replace(".", ","),
    ),
    "two columns": ("", lambda when, value, n: f"{when:%Y/%m/%d,%T},{value:.4f}"),
    "unix": ("time,nominal,hz\n", lambda when, value, n: f"{1709251200 + n},50,{value:.4f}"),
    "own": (
        "time,channel,frequency,confidence,amplitude,utc\n",
        lambda when, value, n: f"{n % 4000},0,{value:.5f},1,1,{when:%FT%T}.000000Z",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_dated_log_with_gaps_and_faulty_readings_gives_the_date(tmp_path, layout):
    header, line = LAYOUTS[layout]
    values = np.where(np.arange(9000) % 1111 == 7, 0, LOG)
    lines = [line(*row) for row in zip(stamps(), values, range(9000), strict=True)]
    path = write(tmp_path / "log.csv", lines[:1000] + lines[2500:4400] + lines[4420:], header)
    best, *others = rtfreq.match(hum_rows(), path)
    assert (best.file, best.offset) == (path, pytest.approx(OFFSET, abs=0.3))
    assert abs(best.utc - START - np.timedelta64(4321400, "ms")) < np.timedelta64(300, "ms")
    assert best.confidence > 0.9 and best.rms < 7e-4
    assert len(others) == 4 and all(other.confidence < 0.5 and other.rms > best.rms for other in others)


def test_the_command_dates_a_recording_and_its_saved_track_and_draws_them(cli):
    cycles = np.cumsum(np.interp(OFFSET + np.arange(180_000) / 1000, np.arange(9000), LOG)) / 1000
    soundfile.write(
        "a.wav", 0.02 * np.cos(4 * np.pi * cycles) + np.random.default_rng(0).normal(0, 0.02, 180_000), 1000
    )
    logs = [
        write(name, (f"{n},{value}" for n, value in enumerate(log[::2]) if n != 99))
        for name, log in (("b.csv", grid(9000, 1)), ("=a.csv", LOG))
    ]
    refused = cli("match", "a.wav", *logs)
    assert refused.returncode == 2 and "give --step" in refused.stderr
    assert cli("hum", "a.wav", "-o", "hum.jsonl").returncode == 0
    for recording in ("a.wav", "hum.jsonl"):
        result = cli("match", recording, *logs, "--step", 2, "-o", "match.svg")
        best = next(csv.DictReader(io.StringIO(result.stdout)))
        assert list(best) == ["file", "offset", "utc", "rms", "confidence"]
        assert (best["file"], best["utc"], float(best["offset"])) == ("'=a.csv", "", pytest.approx(OFFSET, abs=0.5))
        assert float(best["confidence"]) > 0.9
    assert "the log" in Path("match.svg").read_text()
    absent = cli("match", "a.wav", "b.csv", "--step", 2)
    assert absent.returncode == 0 and "no match stands out" in absent.stderr
    assert [float(row["confidence"]) < 0.5 for row in csv.DictReader(io.StringIO(absent.stdout))] == [True] * 5


def test_blank_uncertain_and_stray_rows_do_not_mislead(tmp_path):
    rows = hum_rows()
    rows.frequency[20:50], rows.frequency[120:125] = np.nan, 48.2
    rows.frequency[60:90] += np.linspace(-0.03, 0.03, 30)
    rows.uncertainty[60:90] = 0.02
    [best] = rtfreq.match(rows, write(tmp_path / "a.csv", LOG), step=1, top=1)
    assert best.offset == pytest.approx(OFFSET, abs=0.5) and best.confidence > 0.5


def test_the_track_of_a_wired_recording_is_dated_too(tmp_path):
    cycles = np.cumsum(np.interp(OFFSET + np.arange(60_000) / 400, np.arange(9000), LOG)) / 400
    best = rtfreq.match(rtfreq.track(np.cos(2 * np.pi * cycles), 400, "grid"), write(tmp_path / "a.csv", LOG), step=1)[
        0
    ]
    assert best.offset == pytest.approx(OFFSET, abs=0.2) and best.confidence > 0.9


def test_a_recording_over_midnight_and_one_in_two_logs_are_no_rivals_of_themselves(tmp_path):
    lines = [f"{when:%F %T},{value:.4f}" for when, value in zip(stamps(), LOG, strict=True)]
    first, second, _ = (
        write(tmp_path / name, part)
        for name, part in (("1.csv", lines[:4350]), ("2.csv", lines[4350:]), ("3.csv", lines))
    )
    best = rtfreq.match(hum_rows(), [first, second])[0]
    assert (best.file, best.offset) == (second, pytest.approx(OFFSET - 4350, abs=0.5)) and best.confidence > 0.5
    assert [found.confidence > 0.9 for found in rtfreq.match(hum_rows(), tmp_path / "*.csv", top=3)] == [
        True,
        True,
        False,
    ]


def test_the_clocks_error_does_not_shift_a_long_recordings_start(tmp_path):
    log = grid(30000)
    best = rtfreq.match(hum_rows(log, 1000, 20000, ppm=200), write(tmp_path / "a.csv", log), step=1)[0]
    assert best.offset == pytest.approx(1000, abs=0.3)


@pytest.mark.parametrize(
    ("lines", "rows", "message"),
    [(range(-20, 20), 180, "near 50 or 60 Hz"), (LOG[:40], 180, "longer logs"), (LOG, 12, "hum for 5 s")],
)
def test_what_cannot_be_matched_says_why(tmp_path, lines, rows, message):
    with pytest.raises(rtfreq.InputError, match=message):
        rtfreq.match(hum_rows(seconds=rows), write(tmp_path / "a.csv", lines), step=1)


def test_the_advice_on_an_unclear_table_works(cli):
    hum_rows().write("hum.csv")
    write("log.csv", (f"{when:%d/%m/%Y %T};{value:.3f}" for when, value in zip(stamps(), LOG, strict=True)))
    assert "give --decimal" in cli("match", "hum.csv", "log.csv").stderr
    result = cli("match", "hum.csv", "log.csv", "--decimal", "point", "--date-order", "dmy", "--utc-offset", 1)
    assert "2024-03-01T00:12:01" in result.stdout.splitlines()[1], result.stderr


def test_logs_of_another_grid_are_named_as_such(tmp_path, caplog):
    best = rtfreq.match(hum_rows(), write(tmp_path / "a.csv", LOG + 10), step=1)[0]
    assert best.rms > 9 and best.confidence < 0.01 and "another grid" in caplog.text


def test_the_fit_at_every_shift_is_that_of_plain_least_squares():
    rows = hum_rows(ppm=0, offset=300)
    hum, points = Hum(rows.time, rows.frequency, rows.uncertainty, 8), (np.arange(600.0), LOG[:600])
    search = Search(hum)
    search.add(0, [points])
    whole = [place for place in search.places if not place.is_decoy and 5 < place.offset < 410]
    for place in whole:
        logged = on_seconds(points, round(place.offset) + 4, len(rows), 8)
        assert place.rms == pytest.approx(np.std(rows.frequency - logged), rel=0.02)
    assert len(whole) > 1


def test_a_long_log_is_searched_in_bounded_memory():
    rows, day = hum_rows(), np.arange(86400.0)
    search = Search(Hum(rows.time, rows.frequency, rows.uncertainty, 8))
    tracemalloc.start()
    search.add(0, ((day + 86400 * n * 3, grid(86400, 20 - n)) for n in range(21)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert search.places[0].offset == pytest.approx(60 * 86400 + OFFSET, abs=0.3)
    assert peak < 25e6  # the points alone are 29 MB


def test_three_minutes_under_speech_are_dated_to_the_second_among_a_real_week(data, cli):
    days, random = compare_match.read_days(data), np.random.default_rng(5)
    samples = compare_match.recording(days[3], 51234.6, 180, compare_match.slow_speech(data), random)
    soundfile.write("a.wav", samples, compare_match.RATE, "FLOAT")
    logs = sorted((data / "logs").glob("*.csv"))
    best = rtfreq.match("a.wav", logs, step=2)[0]
    assert (best.file, best.offset) == (str(logs[3]), pytest.approx(51234.6, abs=0.5)) and best.confidence > 0.9
    assert rtfreq.match("a.wav", logs[:3] + logs[4:], step=2)[0].confidence < 0.5


def test_hardly_a_stretch_that_is_in_no_log_is_claimed(data):
    days, random, claimed = compare_match.read_days(data), np.random.default_rng(0), 0
    for trial in range(101):
        rows = hum_rows(days[trial % 7], random.uniform(10, 42000), random.choice([30, 90, 300]))
        hum = Hum(rows.time * 2, rows.frequency, rows.uncertainty, 16)  # the logs have a row every 2 s
        claimed += compare_match.best_place(hum, {0: days[trial % 7 - 1][:25000]})[1] >= 0.5
    assert claimed <= 1


def with_stray(track, row, time, **more):
    times = track.time.copy()
    times[row] = time
    return rtfreq.Track(track.to_dict() | {"time": times} | {name: np.zeros(len(times)) for name in more})


@pytest.mark.parametrize("more", [{}, {"rocof": True}])
@pytest.mark.parametrize(("row", "time"), [(-1, 1709251200), (50, 1e18), (0, -1e12), (-1, 1e300)])
def test_a_stray_time_beyond_the_limit_is_named(tmp_path, row, time, more):
    with pytest.raises(rtfreq.InputError, match="limit") as raised:
        rtfreq.match(with_stray(hum_rows(), row, time, **more), write(tmp_path / "log.txt", LOG), step=1)
    assert f"the row at {time:.12g} s" in str(raised.value)


@pytest.mark.parametrize(("row", "time"), [(-1, 1e6), (50, 5000), (0, -1e6), (50, np.inf), (50, np.nan)])
def test_a_nearer_stray_time_does_not_move_the_match(tmp_path, caplog, row, time):
    found = rtfreq.match(with_stray(hum_rows(), row, time), write(tmp_path / "log.txt", LOG), step=1)[0]
    assert abs(found.offset - OFFSET) < 0.3
    assert found.confidence > 0.9
    assert (f"the row at {time:.12g} s" in caplog.text) == np.isfinite(time)


@pytest.mark.parametrize(("row", "time"), [(100, 4e9), (4400, 20000), (8998, 1e12), (8999, 1e12), (100, -4e9)])
def test_a_stray_time_in_a_log_costs_only_its_row(tmp_path, row, time):
    lines = (f"{time if n == row else n:.0f},0,{value:.5f},1,1" for n, value in enumerate(LOG))
    log = write(tmp_path / "log.csv", lines, "time,channel,frequency,confidence,amplitude\n")
    found = rtfreq.match(hum_rows(), log)[0]
    assert abs(found.offset - OFFSET) < 0.3
    assert found.confidence > 0.9
