import ctypes.util
import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from rtfreq._cli import main
from tests.support.system import program
from tools.virtual_microphone import VirtualMicrophone

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants in whichever of our modules are loaded, so its examples would vary with the
# order of the tests. It has no setting for this.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("RTFREQ_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RTFREQ_DATA to the folder of recordings")
    return Path(folder).resolve()


@pytest.fixture
def microphone():
    """A virtual default input for PortAudio, in processes started with its `environment`."""
    program("pulseaudio")
    program("paplay", "pulseaudio-utils")
    if not ctypes.util.find_library("portaudio"):
        pytest.skip("install the system package libportaudio2")
    plugin = "alsa-lib/libasound_module_pcm_pulse.so"
    if not any(next(Path("/usr").glob(f"{folder}/{plugin}"), None) for folder in ("lib*", "lib*/*")):
        pytest.skip("install the system package libasound2-plugins")
    with VirtualMicrophone() as virtual:
        yield virtual


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and in this process, since a new one takes a second to start."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return subprocess.CompletedProcess(arguments, status, *capfd.readouterr())

    return run


def _refuse_skip(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("RTFREQ_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"RTFREQ_NO_SKIPS allows no skip: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))
