"""The real programs that tests run."""

import shutil
import socket
import subprocess
import sys
import time

import pytest

RTFREQ = [sys.executable, "-m", "rtfreq"]


def program(name, package=None):
    """The path of a system program; skips the test where it is missing."""
    return shutil.which(name) or pytest.skip(f"needs {name}: install the system package {package or name}")


def run_rtfreq(*arguments, **keywords):
    return subprocess.run([*RTFREQ, *map(str, arguments)], capture_output=True, text=True, check=False, **keywords)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60):
    """The first true result of `condition`. The limit is generous: it only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result
