import shutil
import socket
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

from rtfreq import Error
from rtfreq._sources.base import SourceInfo
from rtfreq._sources.files import is_recording, open_file
from rtfreq._sources.options import InputOptions
from rtfreq._sources.recording import Recorder
from tests.inputs.support import ffmpeg, read, tones

DEPTHS = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones(), 8000, "PCM_16")
    return tmp_path / "a.wav"


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    """Four seconds in every compressed form, made in one run."""
    folder = tmp_path_factory.mktemp("encoded")
    signal = tones(seconds=4, rate=48000) + np.random.default_rng(0).normal(0, 0.01, (192000, 2))
    signal[::9000] = 0.9  # clicks make encoders change their frame size
    soundfile.write(folder / "a.wav", signal, 48000, "PCM_16")
    sound = [f"a.{suffix}" for suffix in ("flac", "ogg", "opus", "mp3", "m4a", "aac", "aiff", "webm", "wma", "ts")]
    outputs = [word for name in sound for word in ("-map", "0:a", folder / name)]
    video = ["-map", "1:v", "-map", "0:a", "-c:v", "mpeg4", folder / "a.mp4"]
    ffmpeg("-i", folder / "a.wav", "-f", "lavfi", "-i", "color=s=16x16:d=4:r=2", *outputs, *video)
    return folder


@pytest.mark.parametrize(
    ("form", "subtype", "endian"),
    [(form, depth, "FILE") for form in ("WAV", "WAVEX", "RF64", "W64") for depth in DEPTHS]
    + [("WAV", depth, "BIG") for depth in DEPTHS]
    + [("WAV", "ULAW", "FILE"), ("WAV", "ALAW", "FILE"), ("AIFF", "PCM_24", "FILE"), ("CAF", "FLOAT", "FILE")],
)
def test_every_depth_is_exact_whatever_the_suffix(tmp_path, caplog, form, subtype, endian):
    path = tmp_path / "запись 録音.csv"
    soundfile.write(path, tones((220, 330, 440), 0.100125), 8000, subtype, endian, form)
    found = read(path)
    assert (found.info.rate, found.info.frames, found.info.paths) == (8000, 801, (path,))
    np.testing.assert_array_equal(found.samples, soundfile.read(path)[0])
    assert not caplog.text


@pytest.mark.parametrize("size", [0, 1000, 1001, 32001, 10**6, 2**31 - 1, 2**32 - 1])
def test_a_wrong_length_is_read_to_the_real_end(wav, caplog, size):
    expected, data = soundfile.read(wav)[0], wav.read_bytes()
    wav.write_bytes(data[:4] + bytes(4) + data[8:40] + struct.pack("<I", size) + data[44:])
    np.testing.assert_array_equal(read(wav).samples, expected)
    assert bool(caplog.text) == (0 < size < 2**30)


@pytest.mark.parametrize("trailer", [b"LIST\4\0\0\0INFO", b"id3 \3\0\0\0abc\0bext\0\0\0\0", b"TAG" + bytes(125)])
def test_what_follows_the_samples_is_not_sound(wav, caplog, trailer):
    wav.write_bytes(wav.read_bytes() + trailer)
    assert len(read(wav).samples) == 8000
    assert not caplog.text


def test_a_cut_off_wav_gives_what_it_has(wav, caplog):
    expected = soundfile.read(wav)[0]
    wav.write_bytes(wav.read_bytes()[: 44 + 4003])
    np.testing.assert_array_equal(read(wav).samples, expected[:1000])
    assert "cut off" in caplog.text


def test_recordings_come_back_bit_for_bit(tmp_path):
    bits = np.random.default_rng(1).integers(0, 2**32, (70000, 2), np.uint32)
    recorder = Recorder(tmp_path / "a.wav", SourceInfo("card", 48000, ("0", "1")))
    recorder.write([bits[:100].view(np.float32)])
    recorder.close()
    with recorder.path.open("ab") as file:  # killed before the header was brought up to date
        file.write(bits[100:].tobytes() + b"abc")
    np.testing.assert_array_equal(read(recorder.path).samples.view(np.uint32), bits)


def test_memory_does_not_grow_with_length(wav):
    with wav.open("ab") as file:
        file.truncate(2**26)
    tracemalloc.start()
    with open_file(str(wav), InputOptions()) as source:
        assert sum(map(len, source)) == (2**26 - 44) // 4
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


def test_wav_needs_no_decoder_and_options_no_numpy(wav):
    code = f"""
import sys, rtfreq._sources.options as options
assert "numpy" not in sys.modules
from rtfreq._sources.files import open_file
list(open_file({str(wav)!r}, options.InputOptions()))
assert not {{"av", "soundfile", "scipy"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "subtype", "endian"),
    [("u8", "PCM_U8", "FILE"), ("s8", "PCM_S8", "FILE"), ("s24be", "PCM_24", "BIG"), ("f64le", "DOUBLE", "LITTLE")],
)
def test_raw_pcm(tmp_path, name, subtype, endian):
    soundfile.write(tmp_path / "a.raw", tones(), 8000, subtype, endian)
    np.testing.assert_allclose(read(tmp_path / "a.raw", format=name, rate=8000, channels=2).samples, tones(), atol=0.01)
    with pytest.raises(Error, match="--rate"):
        read(tmp_path / "a.raw", format=name)
    with pytest.raises(Error, match="--format"):
        read(tmp_path / "a.raw", rate=8000)


@pytest.mark.parametrize("option", [{"rate": 44100}, {"channels": 1}, {"format": "f32le"}, {"time_unit": "ms"}])
def test_options_that_contradict_the_file_are_refused(wav, option):
    with pytest.raises(Error, match="--" + next(iter(option)).replace("_", "-")):
        read(wav, **option)
    assert len(read(wav, rate=8000, channels=2, format="s16le").samples) == 8000


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "mp3", "m4a", "aac", "aiff", "webm", "wma", "ts", "mp4"])
def test_streamed_decoding_equals_whole_file_decoding(encoded, tmp_path, caplog, suffix):
    whole = np.frombuffer(ffmpeg("-i", encoded / f"a.{suffix}", "-f", "f32le", "-"), "<f4").reshape(-1, 2)
    found = read(shutil.copy(encoded / f"a.{suffix}", tmp_path / "a.wav"))
    assert (found.info.rate, found.gaps, caplog.text) == (48000, [], "")
    assert abs(len(found.samples) - len(whole)) <= (1024 if suffix in ("m4a", "mp4") else 0)  # end padding
    np.testing.assert_allclose(found.samples[:190000], whole[:190000], atol=1e-4)


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "mp3", "aac", "aiff", "webm"])
def test_a_cut_off_file_gives_its_start_and_a_warning(encoded, tmp_path, caplog, suffix):
    data, whole = (encoded / f"a.{suffix}").read_bytes(), read(encoded / f"a.{suffix}").samples
    (tmp_path / "a").write_bytes(data[: len(data) * 2 // 3 + 1])
    np.testing.assert_array_equal(read(tmp_path / "a").samples[:80000], whole[:80000])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "m4a", "webm", "mp3", "aac"])
@pytest.mark.parametrize("fill", ["zeros", "noise"])
def test_damage_is_never_a_silent_splice(encoded, tmp_path, caplog, suffix, fill):
    data, whole = bytearray((encoded / f"a.{suffix}").read_bytes()), read(encoded / f"a.{suffix}").samples
    at = len(data) * 2 // 5
    data[at : at + 3000] = bytes(3000) if fill == "zeros" else np.random.default_rng(2).bytes(3000)
    (tmp_path / "a").write_bytes(data)
    found = read(tmp_path / "a")
    assert found.gaps or "damaged" in caplog.text
    if suffix in ("flac", "m4a"):
        assert np.median(abs(found.samples[180000:190000] - whole[180000:190000])) < 0.01
    if suffix in ("mp3", "aac"):
        assert "damaged" in caplog.text


def test_an_ogg_file_that_has_lost_its_first_sound_says_so(encoded, tmp_path, caplog):
    pages = (encoded / "a.ogg").read_bytes().split(b"OggS")
    (tmp_path / "a").write_bytes(b"OggS".join(pages[:3] + pages[4:]))
    contents = read(tmp_path / "a")
    # FFmpeg's versions differ on where the first page that is left belongs.
    assert contents.gaps or ("left out of the times" in caplog.text and len(contents.samples) < 180000)


def test_unusual_flac_files(data, caplog):
    paths = sorted((data / "flac").glob("*.flac"))
    assert paths
    for path in paths:
        np.testing.assert_array_equal(
            read(path).samples.ravel(), np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4")
        )
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{target}'\n",
        "v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP 0\n",
    ],
)
def test_playlists_reach_neither_the_network_nor_other_files(wav, text):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        for target in (f"http://127.0.0.1:{port}/a.wav", wav.name):
            # Trailing binary data gets the list past the test for text, and so as far as the decoder.
            for padding in (b"", b"#" + b"\1" * 3000):
                wav.with_suffix(".m3u8").write_bytes(text.format(target=target, port=port).encode() + padding)
                with pytest.raises(Error):
                    read(wav.with_suffix(".m3u8"))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
        with pytest.raises(Error, match="cannot open"):
            read(f"http://127.0.0.1:{port}/a.wav")


def test_missing_and_empty_files_and_folders(tmp_path):
    (tmp_path / "empty").touch()
    for name, cause in {"none": "check the path", "empty": "is empty", "": "rtfreq batch"}.items():
        with pytest.raises(Error, match=cause):
            read(tmp_path / name)


def test_a_folder_s_recordings_count_once(tmp_path):
    for name in ("a.WAV", "b.CFG", "b.DAT", "b.hdr", "setup.cfg", "c.cff", "notes.txt"):
        (tmp_path / name).touch()
    assert sorted(path.name for path in tmp_path.iterdir() if is_recording(path)) == ["a.WAV", "b.CFG", "c.cff"]


def test_a_tag_in_a_legacy_code_page_does_no_harm(encoded, tmp_path):
    ffmpeg("-i", encoded / "a.ogg", "-metadata", "title=Grosse", tmp_path / "a.flac")
    (tmp_path / "b.flac").write_bytes((tmp_path / "a.flac").read_bytes().replace(b"Grosse", b"Gr\xf6\xdf\xe9e"))
    np.testing.assert_array_equal(read(tmp_path / "b.flac").samples, read(tmp_path / "a.flac").samples)
