"""Sets rtfreq up in .venv and runs a task, on any system and with nothing but Python.

python -m tools.make setup|demo|test|lint|wheel|benchmark|platforms [ARGUMENTS]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / os.environ.get("VENV", ".venv")
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
# The other tests need POSIX's pipes, terminals and signals.
WINDOWS_TESTS = ["tests/dsp", "tests/tones", "tests/kernel", "tests/papers", "tests/core/test_api.py"]

# The extras that a task needs, and its commands. The last takes the arguments.
TASKS = {
    "setup": (["all"], ["rtfreq --version"]),
    "demo": (["web"], ["rtfreq demo"]),
    "test": (["test"], ["pytest -n auto --maxprocesses 4"]),
    "lint": (["test", "lint"], ["ruff check .", "ruff format --check .", "mypy", "lint-imports"]),
    "wheel": (["wheel"], ["python -m tools.wheel"]),
    "benchmark": (["peers", "wheel"], ["python -m tools.benchmark"]),
    "platforms": (["lint"], ["python -m tools.platforms"]),
}


def install(extra: str) -> None:
    stamp = VENV / f".has-{extra}"
    if stamp.exists() and stamp.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime:
        return
    print(f"installing rtfreq[{extra}] into {VENV}", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--prefer-binary"]
    subprocess.run([*pip, "--editable", f".[{extra}]"], check=True)
    stamp.touch()


def main(task: str = "", *arguments: str) -> int:
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    os.chdir(ROOT)
    extras, lines = TASKS[task]
    *earlier, last = ([str(PROGRAMS / program), *rest] for program, *rest in map(str.split, lines))
    last += arguments or (WINDOWS_TESTS if task == "test" and os.name == "nt" else [])
    try:
        for extra in extras:
            install(extra)
        for command in earlier:
            subprocess.run(command, check=True)
        if os.name == "posix":
            os.execv(last[0], last)  # so that signals reach it
        return subprocess.run(last).returncode
    except subprocess.CalledProcessError as error:
        return error.returncode
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
