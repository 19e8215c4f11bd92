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
