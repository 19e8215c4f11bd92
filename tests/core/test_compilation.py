"""Numba's cache under the conditions that break it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtfreq

USE = "from rtfreq._dsp.caller import twice; print(twice(1.0))"


@pytest.fixture
def install(tmp_path):
    """A copy of the package, with a compiled function that calls one in another file."""
    package = tmp_path / "site" / "rtfreq"
    shutil.copytree(Path(rtfreq.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from rtfreq._jit.decorators import compiled\n"
    (package / "_dsp/callee.py").write_text(head + "@compiled\ndef one(x):\n    return x\n")
    (package / "_dsp/caller.py").write_text(
        head + "from rtfreq._dsp.callee import one\n@compiled\ndef twice(x):\n    return 2 * one(x)\n"
    )
    return package


def start(code, package, **environment):
    kept = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", f"import logging; logging.basicConfig(level='INFO')\n{code}"],
        cwd=package.parent,
        env=kept | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_an_edit_in_another_file_is_not_hidden_by_the_cache(install, tmp_path):
    def use():
        output, messages = start(USE, install, NUMBA_CACHE_DIR=str(tmp_path / "cache")).communicate()
        return output.strip(), "compiling" in messages

    assert [use(), use()] == [("2.0", True), ("2.0", False)]
    callee = install / "_dsp/callee.py"
    callee.write_text(callee.read_text().replace("return x", "return 5 * x"))
    assert use() == ("10.0", True)


def test_eight_processes_on_an_empty_cache_all_succeed(install, tmp_path):
    code = (
        "import numpy, rtfreq; print(round(rtfreq.track(numpy.cos(numpy.arange(8000)), 8000, 'phd').frequency[9], 2))"
    )
    processes = [start(code, install, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(8)]
    results = [process.communicate() for process in processes]
    assert [output.strip() for output, _ in results] == ["1273.24"] * 8, results


def test_nothing_needs_to_be_writable(install, tmp_path):
    # Files where the folders would go stop even root.
    (tmp_path / "home").touch()
    for folder in (install, install / "_dsp"):
        (folder / "__pycache__").touch()
    output, messages = start(USE, install, HOME=str(tmp_path / "home")).communicate()
    assert output.strip() == "2.0", messages


def test_a_caller_compiled_later_still_loads_a_separate_function_below_it(install, tmp_path):
    (install / "_dsp/deep.py").write_text(
        "from rtfreq._jit.decorators import inner, lean\nfrom rtfreq._jit.decorators import separate\n"
        "@separate\ndef low(x):\n    return x + 1\n@inner\ndef middle(x):\n    return 2 * low(x)\n"
        "@lean\ndef first(x):\n    return middle(x)\n@lean\ndef second(x):\n    return -middle(x)\n"
    )
    for name, result in (("first", "4"), ("second", "-4"), ("second", "-4")):
        code = f"from rtfreq._dsp.deep import {name}; print({name}(1))"
        output, messages = start(code, install, NUMBA_CACHE_DIR=str(tmp_path / "cache")).communicate()
        assert output.strip() == result, messages
