"""Machine code on disk: a file for each entry point, kinds of arguments, processor and state of the source.

A file is a checksum, a line of JSON that says which sources it came from, and an object file. One that fails its
checksum counts as missing. Files appear whole or not at all, so no lock is needed.
"""

import contextlib
import functools
import hashlib
import inspect
import json
import logging
import os
import platform
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from numpy._core._multiarray_umath import __cpu_features__

_PACKAGE = Path(__file__).parents[1]
SHIPPED = Path(__file__).with_name("machine_code")  # `make wheel` fills it
# LLVM's names for classes of processor, best first, and how NumPy tells them. One image or wheel then serves many.
_CLASSES = {"x86-64-v4": "AVX512_SKX", "x86-64-v3": "AVX2 FMA3", "sandybridge": "AVX", "x86-64-v2": "SSE42 POPCNT"}
_HERE = (name for name, needs in _CLASSES.items() if all(map(__cpu_features__.get, needs.split())))
PROCESSORS = [os.environ.get("NUMBA_CPU_NAME") or next(_HERE, "generic")]  # this one's, then others to compile for
_IMPORT = re.compile(rb"^from rtfreq\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class Entry:
    def __init__(self, function: Any, kinds: tuple[Any, ...]) -> None:
        files = [function.__code__.co_filename, *(inspect.getfile(cls) for cls in _classes(kinds))]
        self.sources = set[str]().union(*map(sources_of, [*files, *map(str, Path(__file__).parent.glob("*.py"))]))
        self._digest, self._stem = _digest(self.sources), function.__qualname__.replace("<locals>.", "")
        settings = sys.platform, platform.machine(), object.__basicsize__, os.environ.get("NUMBA_BOUNDSCHECK", "0")
        version = sys.modules["rtfreq"].__version__  # all there is to go by in an installation without sources
        self._key = f"{function.__module__} {function.__qualname__} {kinds} {settings} {version} {self._digest}"

    def _name(self, processor: str) -> str:
        return f"{self._stem}-{hashlib.sha256(self._key.encode()).hexdigest()[:20]}.{processor}.code"

    def read(self) -> bytes | None:
        # Little is gained from AVX-512, so a cache that was filled without it will do.
        names = [self._name(name) for name in dict.fromkeys([PROCESSORS[0], PROCESSORS[0].replace("-v4", "-v3")])]
        found = (verified(folder / name) for name in names for folder in [*folders(), SHIPPED])
        return next((content[1] for content in found if content), None)

    def write(self, codes: list[bytes]) -> bytes:
        """Keep an object file for each of PROCESSORS, if there is room, and return this machine's."""
        origin = json.dumps([self._digest, str(_PACKAGE), sorted(self.sources)]).encode()
        folder = folders()[-1]
        draft = folder / f"{os.urandom(8).hex()}.part"
        try:
            _tidy(folder)
            for name, code in zip(map(self._name, PROCESSORS), codes, strict=True):
                draft.write_bytes(_checksum(name, origin + b"\n" + code) + origin + b"\n" + code)
                with contextlib.suppress(PermissionError):  # on Windows, another process is reading the same code
                    draft.replace(folder / name)
        except OSError as error:
            logging.getLogger("rtfreq.cache").warning("cannot keep compiled code in %s: %s", folder, error.strerror)
        with contextlib.suppress(OSError):
            draft.unlink()
        return codes[0]


def folders() -> list[Path]:
    """Where to look, up to the first folder that can be written."""
    found = []
    for folder in _candidates():
        found.append(folder)
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if folder.is_dir() and os.access(folder, os.W_OK):
            break
    return found


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "rtfreq"
    import platformdirs

    with contextlib.suppress(RuntimeError, KeyError):
        # Without a home directory the path stays relative, and would litter the working directory.
        if (personal := platformdirs.user_cache_path("rtfreq", appauthor=False)).is_absolute():
            yield personal
    yield _PACKAGE / "__pycache__"


def verified(path: Path) -> tuple[list[Any], bytes] | None:
    """A file's origin and object code; None if it is missing or damaged."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:_CHECKSUM_BYTES] == _checksum(path.name, content[_CHECKSUM_BYTES:]):
            origin, _, code = content[_CHECKSUM_BYTES:].partition(b"\n")
            return json.loads(origin), code
    return None


def _tidy(folder: Path) -> None:
    """Remove what no installation can use: other installations may share the folder, and keep theirs."""
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if path.suffix == ".code":
                (digest, package, sources), _ = verified(path) or (["damaged", "", []], b"")
                if digest not in (_digest(sources), _digest(name.replace(package, str(_PACKAGE)) for name in sources)):
                    path.unlink()
            elif path.suffix == ".part" and path.stat().st_mtime < time.time() - 3600:  # its writer was killed
                path.unlink()
            elif re.fullmatch(r"\w+-[0-9a-f]{16}", path.name):  # Numba's own cache, as rtfreq 0.1 kept it
                shutil.rmtree(path)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(f"format 1 of {name}".encode() + content).digest()


def _classes(kinds: Any) -> set[type]:
    if isinstance(kinds, tuple):
        return set().union(*map(_classes, kinds))
    return {kinds} if hasattr(kinds, "_places") else set()


def _digest(sources: Iterable[str]) -> str:
    return hashlib.sha256(b"".join(sorted(_scanned(path)[0] for path in sources))).hexdigest()


@functools.cache
def sources_of(file: str) -> set[str]:
    """Machine code holds copies of callees and constants, from whatever its file imports from rtfreq."""
    found, fresh = set[str](), {file}
    while fresh:
        found |= fresh
        fresh = {path for source in fresh for path in _scanned(source)[1]} - found
    return found


@functools.cache
def _scanned(source: str) -> tuple[bytes, list[str]]:
    """A file's digest, and the files that it imports."""
    text, paths = Path(source).read_bytes() if Path(source).is_file() else b"", []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        inside = ["__init__", *re.findall(r"\w+", names.decode())] if base.is_dir() else []
        paths += [base / f"{name}.py" for name in inside] or [base.with_suffix(".py")]
    return hashlib.sha256(text).digest(), [str(path) for path in paths if path.is_file()]
