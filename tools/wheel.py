"""Builds a wheel that carries the machine code for this platform's common processors.

python -m tools.wheel [--out-dir dist] [METHOD ...]
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from rtfreq._jit.cache import SHIPPED
from rtfreq._methods import METHODS

_ROOT = Path(__file__).resolve().parents[1]
_X86 = ["x86-64-v2", "x86-64-v3", "x86-64-v4"]
_COMPILE = """
from rtfreq._cli.console import progress_bar
from rtfreq._pipeline.precompile import precompile
with progress_bar("compiling", counted=True) as advance:
    precompile({methods}, advance, {processors})
"""


def _python(*words: str | Path, **settings: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, **settings)  # type: ignore[call-overload]


def build(methods: list[str], out_dir: Path) -> None:
    processors = _X86 if platform.machine().lower() in ("x86_64", "amd64") else ["generic"]
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        _python("-m", "build", "--wheel", "--no-isolation", "--outdir", work, _ROOT)
        _python("-m", "wheel", "unpack", "--dest", work / "unpacked", next(work.glob("*.whl")))
        [site] = (work / "unpacked").iterdir()
        # The wheel's own files are compiled, since the code's names hold their digest.
        environment = os.environ | {"NUMBA_CACHE_DIR": name, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
        _python("-c", _COMPILE.format(methods=methods, processors=processors), cwd=site, env=environment)
        shutil.move(work / "rtfreq", site / SHIPPED.relative_to(SHIPPED.parents[2]))
        description = next(site.glob("*.dist-info")) / "WHEEL"
        tag = sysconfig.get_platform().replace("universal2", platform.machine()).replace("-", "_").replace(".", "_")
        description.write_text(description.read_text().replace("py3-none-any", f"py3-none-{tag}"))
        out_dir.mkdir(parents=True, exist_ok=True)
        _python("-m", "wheel", "pack", "--dest-dir", out_dir, site)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Build a wheel that carries machine code for this platform.")
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="default: all")
    parser.add_argument("--out-dir", type=Path, default=_ROOT / "dist")
    arguments = parser.parse_args()
    build(arguments.methods or list(METHODS), arguments.out_dir)
