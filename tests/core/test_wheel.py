import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

import rtfreq
from tests.support.commands import write_tone

ROOT = Path(__file__).parents[2]


def test_a_built_wheel_has_every_file_and_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = set(wheel.namelist())
    sources = (path for path in (ROOT / "rtfreq").rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= shipped

    mains = write_tone(tmp_path / "mains.wav", 50.01, seconds=10, rate=400)
    code = "import rtfreq._cli as cli, sys; assert 'site' in cli.__file__.split('/'); sys.exit(cli.main())"
    flags = ["--method", "phd", "--fmin", "45", "--fmax", "55", "--window", "1", "--hop", "1", "-o", "out.csv"]
    subprocess.run([sys.executable, "-c", code, "track", mains, *flags], check=True, cwd=tmp_path / "site")
    np.testing.assert_allclose(rtfreq.read(tmp_path / "site/out.csv").frequency, 50.01, atol=1e-3)


def test_the_wheel_with_machine_code_compiles_only_for_another_processor(tmp_path):
    subprocess.run([sys.executable, "-m", "tools.wheel", "--out-dir", tmp_path, "hum"], check=True, cwd=ROOT)
    [path] = tmp_path.glob("*.whl")
    assert not path.name.endswith("any.whl")
    with zipfile.ZipFile(path) as wheel:
        wheel.extractall(tmp_path / "site")
    hum = write_tone(tmp_path / "hum.wav", 100.02, seconds=30, rate=8000)

    def compiles(*words, **environment):
        environment = os.environ | {"PYTHONPATH": "", "NUMBA_CACHE_DIR": str(tmp_path)} | environment
        done = subprocess.run([sys.executable, *words], cwd=tmp_path / "site", env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        return b"compiling" in done.stderr

    assert not compiles("-m", "rtfreq", "hum", hum, "-o", "out.csv")
    np.testing.assert_allclose(rtfreq.read(tmp_path / "site/out.csv").frequency, 50.01, atol=1e-3)
    small = "import logging, rtfreq._logs.digits as digits; logging.basicConfig(level='INFO'); digits.warm_up()"
    assert compiles("-c", small, NUMBA_CPU_NAME="core2" if platform.machine() == "x86_64" else "cortex-a53")
