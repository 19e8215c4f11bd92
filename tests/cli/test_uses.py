"""Sources, options and outputs used together."""

import io
import os
import signal
import subprocess
import time
import urllib.request

import numpy as np
import pytest
import soundfile

import rtfreq
from tests.inputs.support import write_record
from tests.support.commands import started, write_tone
from tests.support.system import RTFREQ, program, wait_until


def frequencies(text):
    return np.atleast_1d(np.genfromtxt(io.StringIO(text), delimiter=",", names=True)["frequency"])


@pytest.mark.parametrize(("flags", "expected"), [((), -1234.5), (("--channel", "1,0"), 1234.5)])
def test_iq_keeps_the_sign_of_the_frequency(cli, tmp_path, flags, expected):
    np.exp(-2j * np.pi * 1234.5 * np.arange(8000) / 8000).astype("<c8").tofile(tmp_path / "a.cf32")
    result = cli("track", "a.cf32", "--iq", "--format", "f32le", "--rate", 8000, *flags)
    np.testing.assert_allclose(frequencies(result.stdout), expected, atol=1e-3)


def test_class_p_is_offered_only_where_it_helps(cli, tmp_path):
    for name, seconds in (("fault.wav", 0.1), ("blip.wav", 0.04)):
        write_tone(tmp_path / name, 49.9, seconds, noise=0)
    assert "try --performance-class P" in cli("grid", "fault.wav").stderr
    assert "use a longer recording" in cli("grid", "blip.wav").stderr
    np.testing.assert_allclose(
        frequencies(cli("grid", "fault.wav", "--performance-class", "P").stdout), 49.9, atol=0.005
    )


def test_a_named_channel_chosen_by_number_is_named(cli, tmp_path):
    wave = np.rint(1000 * np.cos(2 * np.pi * np.outer(np.arange(1200) / 1200, [50, 49])))
    write_record(tmp_path / "a.cfg", wave.astype(int))
    result = cli("grid", "a.cfg", "--channel", 1)
    assert "channel 1 ('U2')" in result.stderr
    np.testing.assert_allclose(frequencies(result.stdout), 49, atol=0.01)


def test_servers_start_before_raw_samples_come():
    flags = ("--format", "f32le", "--rate", 8000, "-o", "prometheus://127.0.0.1:0", "-o", "-")
    with started("track", "-", *flags, stdin=subprocess.PIPE) as process:
        address = next(line for line in process.stderr if "metrics at" in line).split()[-1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=30) as answer:
            assert b"rtfreq_rows_total 0" in answer.read()
        process.stdin.buffer.write(np.cos(2 * np.pi * np.arange(4000) / 8).astype("<f4").tobytes())
        np.testing.assert_allclose(frequencies(process.communicate(timeout=60)[0]), 1000, atol=1e-3)


def test_a_header_in_a_pipe_that_was_called_raw_is_still_read(tmp_path):
    def piped(**flags):
        reading, writing = os.pipe()
        os.write(writing, write_tone(tmp_path / "a.wav", [500, 700], 0.05, noise=0).read_bytes())
        os.close(writing)
        with os.fdopen(reading):
            return rtfreq.Track.concat(rtfreq.stream(f"/dev/fd/{reading}", format="f32le", rate=8000, **flags))

    np.testing.assert_allclose(piped(channels=2).frequency, [500, 700], atol=1e-3)
    with pytest.raises(rtfreq.Error, match="contradicts"):
        piped()


def test_a_daemon_without_standard_streams_writes_its_log(tmp_path):
    write_tone(tmp_path / "a.wav")
    command = [program("sh"), "-c", '"$@" <&- >&- 2>&-', "sh", *RTFREQ, "track", "a.wav", "-o", "a.csv"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
    np.testing.assert_allclose(rtfreq.read(tmp_path / "a.csv").frequency, 1000, atol=0.1)


def test_a_config_takes_windows_paths_and_channels_as_the_flag_does(cli, tmp_path):
    write_tone(tmp_path / "in" / "a.wav", [500, 600, 700])
    text = "method = 'aml'\nsource = 'in\\a.wav'\noutput = 'out\\a.csv'\n[input]\nchannel = '2, 0'\n"
    (tmp_path / "a.toml").write_text(text)
    assert cli("run", "a.toml").returncode == 0
    np.testing.assert_allclose(rtfreq.read(tmp_path / "out" / "a.csv").frequency[:2].sum(), 1200, atol=0.1)
    (tmp_path / "a.toml").write_text("method = 'grid'\n[tracker]\nnominal = '50'\n")
    assert "write 50 without quotes" in cli("run", "a.toml").stderr


@pytest.mark.parametrize("row", ["{t:.3f},{name},{value}", "{late:.4f},{name},{value}", "{t:.3f},{number},{value}"])
def test_sensors_that_take_turns_are_not_read_as_one(cli, tmp_path, row):
    lines = [
        row.format(t=n / 1000, late=n / 1000 + number / 2000, name=name, number=number, value=np.cos(n / (2 + number)))
        for n in range(500)
        for number, name in enumerate("AB")
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time,sensor,volts", *lines, ""]))
    result = cli("track", "a.csv")
    assert (result.returncode, result.stdout, "take turns" in result.stderr) == (1, "", True)


def test_a_padded_gsm_file_is_not_called_damaged(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", 0.5 * np.cos(np.arange(24000) / 5), 8000)
    subprocess.run([program("sox"), "a.wav", "-e", "gsm-full-rate", "gsm.wav"], cwd=tmp_path, check=True)
    rows = rtfreq.Track.concat(rtfreq.stream(tmp_path / "gsm.wav"))
    assert np.median(rows.frequency) == pytest.approx(800 / np.pi, abs=0.1)
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("function", [rtfreq.read, rtfreq.stream])
@pytest.mark.parametrize("path", [np.zeros(9), 0, io.StringIO(), "a\0"])
def test_what_is_no_path_is_refused(function, path):
    with pytest.raises(rtfreq.InputError, match="path"):
        function(path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_batch_that_is_stopped_as_it_starts_blames_no_file(tmp_path, number):
    for take in range(20):
        write_tone(tmp_path / "in" / f"{take}.wav")
    with started("batch", "in", "--out-dir", "out", "--jobs", 1, cwd=tmp_path, start_new_session=True) as process:
        wait_until(lambda: any(tmp_path.glob("out/.rtfreq/partial-*")), 120)
        time.sleep(0.2)
        os.killpg(process.pid, number)
        said = process.communicate(timeout=120)[1]
    assert "pending" in said
    assert "Traceback" not in said
    assert "failed" not in said
