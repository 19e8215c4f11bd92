"""One wrong time must not decide how much memory an output takes."""

import numpy as np
import pytest

import rtfreq
from tests.support.made_up import pitch_rows


def melody(row, time):
    track = pitch_rows(np.full(100, 220.0))
    track.time[row] = time
    return track


@pytest.mark.parametrize("time", [1e18, np.inf, np.nan])
def test_plots_and_notes_survive_a_stray_time(tmp_path, time):
    track = melody(50, time)
    track.write(tmp_path / "a.svg")
    track.write(f"notes:{tmp_path / 'notes.csv'}")
    assert [note.note for note in rtfreq.find_notes(track)] == ["A3", "A3"]
    assert (tmp_path / "notes.csv").read_text().count("A3") == 2


@pytest.mark.parametrize("time", [1e18, 1e300, np.inf])
def test_a_midi_file_names_the_stray_time_and_its_limit(tmp_path, time):
    with pytest.raises(rtfreq.OutputError, match="limit") as raised:
        melody(-1, time).write(tmp_path / "a.mid")
    assert f"a row is at {time:.12g} s" in str(raised.value)
