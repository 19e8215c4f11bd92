"""The cache of machine code under the conditions that break it, and rtfreq as a guest in other programs."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rtfreq
from rtfreq._jit import cache
from tests.support.commands import write_tone

USE = "from rtfreq._dsp.caller import twice; import sys; print(twice(1.0), 'llvmlite' in sys.modules)"
COMPILED, CACHED = "2.0 True", "2.0 False"


@pytest.fixture
def install(tmp_path):
    """A copy of the package, with a compiled function that calls one in another file."""
    package = tmp_path / "site" / "rtfreq"
    shutil.copytree(Path(rtfreq.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from rtfreq._jit.decorators import compiled, separate\n"
    (package / "_dsp/callee.py").write_text(
        head + "import math\n@separate\ndef one(x):\n    return x * math.cos(x - 1)\n"
    )
    (package / "_dsp/caller.py").write_text(
        head + "from rtfreq._dsp.callee import one\n@compiled\ndef twice(x):\n    return 2 * one(x)\n"
    )
    return package


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "cache" / "rtfreq"


def start(words, package, cached=True, stderr=subprocess.PIPE, **environment):
    kept = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    kept |= {"NUMBA_CACHE_DIR": str(package.parents[1] / "cache")} if cached else {}
    command = [sys.executable, "-B", *(["-c", words] if isinstance(words, str) else map(str, words))]
    return subprocess.Popen(
        command, cwd=package.parent, env=kept | environment, stdout=subprocess.PIPE, stderr=stderr, text=True
    )


def run(words, package, **environment):
    output, messages = (process := start(words, package, **environment)).communicate()
    assert process.returncode == 0, messages
    return output.strip()


def test_an_edit_in_another_file_is_not_hidden_and_what_it_outdates_is_removed(install, folder):
    (folder / "engine-0123456789abcdef").mkdir(parents=True)  # as the first releases kept their code
    (folder / "notes.txt").touch()
    assert [run(USE, install), run(USE, install)] == [COMPILED, CACHED]
    [first] = folder.glob("*.code")
    callee = install / "_dsp/callee.py"
    callee.write_text(callee.read_text().replace("return x", "return 5 * x"))
    assert run(USE, install) == "10.0 True"
    [second] = folder.glob("*.code")
    assert second != first
    assert {path.name for path in folder.iterdir()} == {second.name, "notes.txt"}


def test_two_versions_that_share_a_cache_keep_their_code(install, tmp_path):
    other = shutil.copytree(install, tmp_path / "other" / "rtfreq")
    with (other / "_dsp/callee.py").open("a") as file:
        file.write("# another version\n")
    assert [run(USE, package) for package in (install, other, install)] == [COMPILED, COMPILED, CACHED]


def test_a_program_that_outlasts_an_upgrade_keeps_its_old_code_from_the_new_version(install):
    upgrade = """
import pathlib, rtfreq._dsp.caller
callee = pathlib.Path("rtfreq/_dsp/callee.py")
callee.write_text(callee.read_text().replace("return x", "return 5 * x"))
"""
    assert [run(upgrade + USE, install), run(USE, install)] == [COMPILED, "10.0 True"]


def test_a_damaged_entry_is_reported_and_compiled_again(install, folder):
    run(USE, install)
    [entry] = folder.iterdir()
    whole = entry.read_bytes()
    zeroed = whole[:-900] + bytes(512) + whole[-388:]
    for damaged in (b"", whole[:20], whole[:-1], bytes(len(whole)), whole + b"\0", zeroed):
        entry.write_bytes(damaged)
        assert cache.verified(entry) is None
    assert "damaged" in run("from rtfreq._cli import doctor; print(list(doctor._cache()))", install)
    assert [run(USE, install), run(USE, install)] == [COMPILED, CACHED]
    assert cache.verified(entry.rename(entry.with_stem("another"))) is None


def test_four_processes_on_an_empty_cache_all_succeed(install, folder):
    results = [process.communicate() for process in [start(USE, install) for _ in range(4)]]
    assert [output.split()[:1] for output, _ in results] == [["2.0"]] * 4, results
    assert [bool(cache.verified(path)) for path in folder.iterdir()] == [True]


def test_indices_can_be_checked_and_that_code_is_kept_apart(install):
    with (install / "_dsp/caller.py").open("a") as file:
        file.write("@compiled\ndef second(values):\n    return values[1]\n")
    code = "import numpy; from rtfreq._dsp.caller import second; print(second(numpy.ones(2)[:1]))"
    assert run(code, install) == "1.0"
    assert "IndexError" in start(code, install, NUMBA_BOUNDSCHECK="1").communicate()[1]


def test_nothing_needs_to_be_writable(install, tmp_path):
    # Files where the folders would go stop even root.
    (tmp_path / "home").touch()
    (install / "__pycache__").touch()
    output, messages = start(USE, install, cached=False, HOME=str(tmp_path / "home")).communicate()
    assert output.strip() == COMPILED
    assert "cannot keep compiled code" in messages


def test_a_full_disk_costs_only_the_saving_and_leaves_no_part(install, folder):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert run(limit + USE, install) == COMPILED
    assert not list(folder.iterdir())


def test_llvmlite_loads_the_code_where_we_do_not_link_it(install):
    as_on_a_mac = "from rtfreq._jit import loader; loader.LINKS_ITSELF = False\n"
    code = as_on_a_mac + USE.replace("llvmlite", "numba")
    assert [run(code, install), run(code, install)] == [COMPILED, CACHED]


def test_a_filled_cache_serves_a_moved_and_read_only_installation(install, folder, tmp_path):
    run(["-m", "rtfreq", "compile", "grid"], install)
    assert all(path.stat().st_mode & 0o004 for path in folder.iterdir())
    before = sorted(folder.iterdir())
    moved = install.parent.rename(tmp_path / "image") / "rtfreq"
    table = tmp_path / "supply.csv"
    times = np.arange(4000) / 2000
    np.savetxt(table, np.c_[times, np.cos(2 * np.pi * (50 * times[:, None] - np.arange(3) / 3))], delimiter=",")
    code = f"""
import os, sys
os.access = lambda *_: False  # root may write anywhere
from rtfreq._cli import main
from rtfreq._sources.microphone.ring import Ring
Ring(10, 2)
mains = {str(write_tone(tmp_path / "mains.wav", 50, seconds=2, rate=44100))!r}
for words in ([mains], [{str(table)!r}], [{str(table)!r}, "--phases", "3"]):
    assert main(["grid", *words, "-o", "out.csv"]) == 0
print(sorted({{"numba", "llvmlite"}} & set(sys.modules)))
"""
    assert run(code, moved, HOME=str(tmp_path / "another user")) == "[]"
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize("percent", [b" 2", b" 7"], ids=["in Numba", "in LLVM"])
def test_a_first_compile_shows_its_progress_and_one_interrupt_ends_it(install, folder, tmp_path, percent):
    ours, theirs = pty.openpty()
    words = ["-m", "rtfreq", "track", write_tone(tmp_path / "a.wav"), "--method", "phd", "-o", "out.csv"]
    with start(words, install, stderr=theirs) as process:
        os.close(theirs)
        shown, deadline = b"", time.monotonic() + 120
        while not any(b"] %s%d%%" % (percent, digit) in shown for digit in range(10)) and time.monotonic() < deadline:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    os.close(ours)
    assert not list(folder.glob("DirectEngine*"))
    assert not (install.parent / "out.csv").exists()


def test_other_users_of_numba_and_forked_children_notice_nothing(install):
    code = """
import multiprocessing, numba, numpy as np
from numba.core import event
before = dict(vars(numba.config)), {kind: list(listeners) for kind, listeners in event._registered.items() if listeners}
from rtfreq._dsp.caller import twice

def call(x):
    return twice(x)

twice(1.0)
assert before == (dict(vars(numba.config)), {kind: each for kind, each in event._registered.items() if each})
names = {}
exec("def total(values):\\n    return len(values) + (values * 2)[0] / max(1, 2)", names)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(numba.njit(names["total"])(np.ones(3)), pool.map(call, [1, True]))
"""
    assert run(code, install) == "4.0 [2.0, 2.0]"
