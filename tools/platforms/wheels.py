"""Checks that `pip install ".[all]"` needs no compiler on any platform that we serve."""

import os
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

OLDEST, NEWEST = "3.11", "3.15"


class Platform(NamedTuple):
    target: str  # uv's name for it
    system: str
    machine: str
    newest: str = NEWEST
    macos: int = 0

    def markers(self, python: str) -> dict[str, str]:
        return {
            "sys_platform": self.system,
            "platform_machine": self.machine,
            "platform_version": f"Darwin Kernel Version {self.macos + 9}.0.0" if self.macos else "",
            "python_version": python,
        }


PLATFORMS = {
    "Windows": Platform("x86_64-pc-windows-msvc", "win32", "AMD64"),
    "macOS 14, Apple silicon": Platform("aarch64-apple-darwin", "darwin", "arm64", macos=14),
    "macOS 13, Apple silicon": Platform("aarch64-apple-darwin", "darwin", "arm64", "3.14", macos=13),
    "macOS 13, Intel": Platform("x86_64-apple-darwin", "darwin", "x86_64", "3.13", macos=13),
    "Linux, 64-bit ARM": Platform("aarch64-manylinux_2_31", "linux", "aarch64"),
}


def requirements(platform: Platform, python: str, extra: str | None = None) -> Iterator[str]:
    """What rtfreq, or one of its extras, asks for there. uv would leave the system's version out of the markers."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    for needed in map(Requirement, project["optional-dependencies"][extra] if extra else project["dependencies"]):
        if needed.name == "rtfreq":
            yield from (line for other in sorted(needed.extras) for line in requirements(platform, python, other))
        elif needed.marker is None or needed.marker.evaluate(platform.markers(python)):
            yield str(needed).partition(";")[0]


def at_lower_bound(line: str) -> str:
    """Pinned to it, since a resolver that is asked for the lowest passes over a bound that cannot be met."""
    needed = Requirement(line)
    bounds = [clause.version for clause in needed.specifier if clause.operator == ">="]
    if not bounds:
        raise ValueError(f"{line} has no lower bound")
    needed.specifier = SpecifierSet(f"=={bounds[0]}")
    return str(needed)


def uv_pip(command: str, lines: list[str], platform: Platform, python: str, *flags: str) -> list[str]:
    """Raises CalledProcessError, with uv's reasons in its `stderr`."""
    given = ["-r", "-"] if command == "install" else ["-", "--no-header", "--no-annotate"]
    where = ["--python-platform", platform.target, "--python-version", python, "--python", sys.executable]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{platform.macos or 13}.0"}
    words = [sys.executable, "-m", "uv", "pip", command, *given, *where, *flags]
    done = subprocess.run(words, input="\n".join(lines), env=environment, capture_output=True, text=True, check=True)
    return done.stdout.split()


def check_wheels() -> bool:
    """Whether every platform has them all."""
    failures = 0
    for name, platform in PLATFORMS.items():
        for python in (OLDEST, platform.newest):
            wanted = [*requirements(platform, python), *requirements(platform, python, "all")]
            try:
                # pip takes the newest release whether it has a wheel or not, so choose first, and then ask for wheels.
                chosen = uv_pip("compile", wanted, platform, python)
                uv_pip("compile", chosen, platform, python, "--only-binary", ":all:", "--no-deps")
                print(f"  {name}, Python {python}: {len(chosen)} wheels", flush=True)
            except subprocess.CalledProcessError as error:
                failures += 1
                print(f"  {name}, Python {python}: FAILED\n{error.stderr}", flush=True)
    return not failures
