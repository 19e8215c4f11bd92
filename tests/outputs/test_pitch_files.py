import mir_eval
import numpy as np
import parselmouth
import pytest
from parselmouth.praat import call

import rtfreq
from tests.outputs.support import MELODY, deliver, hertz, opened
from tests.support.commands import write_tone
from tests.support.made_up import pitch_rows


def tier_points(path):
    tier = parselmouth.read(str(path))
    indices = range(1, call(tier, "Get number of points") + 1)
    return tier, *([call(tier, query, i) for i in indices] for query in ("Get time from index", "Get value at index"))


def test_mir_eval_scores_the_two_columns_against_the_melody(cli, melody):
    assert cli("pitch", melody, "-o", "a.f0", "-o", "voiced.txt?missing=omit", "-o", "a.csv").returncode == 0
    rows, (times, frequencies) = rtfreq.read("a.csv"), mir_eval.io.load_time_series("a.f0")
    np.testing.assert_array_equal([times, frequencies], [rows.time, np.nan_to_num(rows.frequency)])
    truth = sum(hertz(note) * ((start <= times) & (times < end)) for note, start, end in MELODY)
    assert mir_eval.melody.evaluate(times, truth, times, frequencies)["Overall Accuracy"] > 0.9
    assert 0 < np.count_nonzero(frequencies) < len(times)
    np.testing.assert_array_equal(mir_eval.io.load_time_series("voiced.txt")[0], times[frequencies > 0])


def test_praat_reads_the_voiced_rows_over_the_length_of_the_sound(cli, melody):
    assert cli("pitch", melody, "-o", "a.PitchTier", "-o", "a.csv").returncode == 0
    rows, (tier, times, frequencies) = rtfreq.read("a.csv"), tier_points("a.PitchTier")
    rows = rows[np.isfinite(rows.frequency)]
    np.testing.assert_allclose([times, frequencies], [rows.time, rows.frequency], rtol=0, atol=2e-7)
    assert (call(tier, "Get start time"), call(tier, "Get end time")) == (0, 1.6)


def test_silence_is_an_empty_tier(tmp_path):
    deliver(tmp_path / "a.PitchTier", "pitch", pitch_rows([np.nan] * 5))
    assert tier_points(tmp_path / "a.PitchTier")[1] == []


@pytest.mark.parametrize("name", ["a.PitchTier", "a.mid"])
def test_a_run_without_rows_keeps_the_earlier_file(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    with opened(tmp_path / name, "pitch", pitch_rows([220])):
        pass
    assert (tmp_path / name).read_text() == "earlier"


@pytest.mark.parametrize("name", ["a.txt", "a.PitchTier", "a.mid"])
def test_channels_are_never_interleaved(tmp_path, name):
    rows = pitch_rows([220] * 5, channels=2)
    with pytest.raises(rtfreq.OptionError, match=r"add \?channel=0"):
        deliver(tmp_path / name, "pitch", rows)
    with pytest.raises(rtfreq.OptionError, match="choose from 0, 1"):
        deliver(tmp_path / f"{name}?channel=2", "pitch", rows)
    assert not list(tmp_path.iterdir())


def test_a_channel_and_a_component_can_be_chosen(cli, tmp_path):
    tones = write_tone(tmp_path / "a.wav", [700, 1500])
    assert cli("pitch", tones, "--channel", "each", "-o", "a.txt?channel=1").returncode == 0
    assert np.median(mir_eval.io.load_time_series("a.txt")[1]) == pytest.approx(1500, abs=0.1)
    both = ("track", tones, "--method", "kernel", "--channel", "mix", "--near", "700,1500", "-o")
    assert "?component=0" in cli(*both, "b.txt").stderr
    assert cli(*both, "b.txt?component=1").returncode == 0
    np.testing.assert_allclose(mir_eval.io.load_time_series("b.txt")[1], 1500, atol=0.1)


def test_text_of_another_kind_is_not_continued(tmp_path):
    (tmp_path / "a.txt").write_text("my notes\n")
    with pytest.raises(rtfreq.OutputError, match="other columns"):
        deliver(tmp_path / "a.txt", "pitch", pitch_rows([220]), appends=True)
