"""`rtfreq doctor`. It must work where little else does, so each check imports what it needs."""

import argparse
import ctypes
import importlib
import importlib.metadata
import math
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import rtfreq
from rtfreq._core.errors import Error, OptionError, install_advice
from rtfreq._core.names import printable

if TYPE_CHECKING:
    from rtfreq._sources.base import Source

# Distributions, and the module of each.
_NEEDED = {"numpy": "numpy", "numba": "numba", "llvmlite": "llvmlite", "scipy": "scipy", "av": "av", "rich": "rich"}
_EXTRAS = {
    "osc": {"python-osc": "pythonosc"},
    "midi": {"mido": "mido"},
    "mqtt": {"paho-mqtt": "paho.mqtt"},
    "prometheus": {"prometheus-client": "prometheus_client"},
    "web": {"starlette": "starlette", "uvicorn": "uvicorn"},
    "plot": {"matplotlib": "matplotlib"},
    "pandas": {"pandas": "pandas"},
    "cluster": {"distributed": "distributed"},
}
_CLIPPED = 0.99  # 8-bit PCM ends at 0.992
_FAINT_DB = -60  # leaves a 16-bit card six bits
_WRONG_RATE = 0.02  # a quarter of the step from 44.1 to 48 kHz, and far above a few seconds' jitter
_CLOCK_SECONDS = 1.5  # the least recording that can show that
_UNSYNCHRONISED = 5  # adjtimex's TIME_ERROR


class Finding(NamedTuple):
    topic: str
    fact: str
    advice: str = ""


def add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument("source", nargs="?", default="mic", metavar="SOURCE", help="mic (default) or mic:NAME")
    parser.add_argument("--duration", default="3", metavar="SECONDS", help="how long to record (default: 3)")
    parser.add_argument("--rate", metavar="HZ", help="the sample rate to ask the card for")
    parser.add_argument("--channels", help="the number of channels to ask it for")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.source.partition(":")[0] != "mic":
        raise OptionError(f"doctor listens to a sound card: give mic or mic:NAME, not {arguments.source!r}")
    checks: dict[str, Callable[[], Iterator[Finding]]] = {
        "Versions": _versions,
        "Extras": _extras,
        "Compiled code": _cache,
        "System clock": _system_clock,
        "Inputs": _inputs,
        "Recording": lambda: _recording(arguments),
    }
    for title, check in checks.items():
        print(title, flush=True)
        try:
            for topic, fact, advice in check():
                print(f"  {topic:<12}{printable(fact)}" + (f"\n  {'':<12}-> {advice}" if advice else ""))
        except OptionError:
            raise
        except (Error, ImportError) as error:
            print(f"  {printable(str(error))}")
    return 0


def _package(name: str, module: str) -> tuple[str, bool]:
    """Its version or its trouble, and whether it works."""
    try:
        version = importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "not installed", False
    try:
        importlib.import_module(module)
    except Exception as error:
        return f"{version}, which cannot be imported ({error})", False
    return version, True


def _versions() -> Iterator[Finding]:
    yield Finding("rtfreq", rtfreq.__version__)
    yield Finding("Python", f"{platform.python_version()}, {sys.executable}")
    yield Finding("system", f"{platform.platform()}, {platform.machine()}, {os.cpu_count()} cores")
    for name, module in _NEEDED.items():
        state, works = _package(name, module)
        yield Finding(name, state, "" if works else f"pip install --force-reinstall {name}")


def _extras() -> Iterator[Finding]:
    for extra, packages in _EXTRAS.items():
        states = {name: _package(name, module) for name, module in packages.items()}
        advice = "" if all(works for _, works in states.values()) else f"if you need it: {install_advice(extra)}"
        yield Finding(extra, ", ".join(f"{name} {state}" for name, (state, _) in states.items()), advice)
    state, works = _package("python-rtmidi", "rtmidi")
    yield Finding(
        "MIDI ports", f"python-rtmidi {state}", "" if works else "if you need them: pip install python-rtmidi"
    )


def _cache() -> Iterator[Finding]:
    from rtfreq._jit import cache

    yield Finding("processor", cache.PROCESSORS[0])
    if shipped := list(cache.SHIPPED.glob(f"*.{cache.PROCESSORS[0]}.code")):
        yield Finding("shipped", f"{len(shipped)} functions for this processor")
    has_code = bool(shipped)
    for folder in cache.folders():
        paths = list(folder.glob("*.code"))
        sound = [content[1] for content in map(cache.verified, paths) if content]
        has_code |= bool(sound)
        fact = f"{folder}, {len(sound)} functions, {sum(map(len, sound)) / 1e6:.1f} MB"
        advice = "the first use of each method compiles it, or run rtfreq compile"
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            fact, advice = f"{fact}; it cannot be written", "set NUMBA_CACHE_DIR to a folder that can"
        yield Finding("cache", fact, "" if has_code else advice)
        if damaged := len(paths) - len(sound):
            yield Finding("damaged", f"{damaged} of its files", "nothing to do: they are compiled again when needed")


def _system_clock() -> Iterator[Finding]:
    yield Finding("UTC", time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime()))
    if sys.platform == "linux":
        state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))  # all zero: it only reads
        if state == _UNSYNCHRONISED:
            yield Finding("NTP", "not synchronised", "for true utc and grid angles, run chrony or systemd-timesyncd")
        else:
            yield Finding("NTP", "synchronised" if state >= 0 else "unknown")


def _inputs() -> Iterator[Finding]:
    from rtfreq._cli.devices import describe
    from rtfreq._sources.microphone.device import input_devices, portaudio

    version = portaudio().get_portaudio_version()[1]
    yield Finding("library", f"sounddevice {importlib.metadata.version('sounddevice')}, {version}")
    for device in input_devices():
        yield Finding(f"mic:{device.number}", describe(device))


def _recording(arguments: argparse.Namespace) -> Iterator[Finding]:
    from rtfreq._pipeline.job import Job
    from rtfreq._pipeline.opening import open_source
    from rtfreq._sources.wrappers import Limited

    given = {name: value for name in ("duration", "rate", "channels") if (value := getattr(arguments, name))}
    job = Job.from_flat("grid", arguments.source, given, from_text=True)  # it opens both channels of a stereo card
    with open_source(job) as source:
        yield Finding("input", f"{source.info.name}, {source.info.rate:g} samples/s")
        yield from listen(Limited(source, job.options["run"].duration))


def listen(source: "Source", clock: Callable[[], float] = time.perf_counter) -> Iterator[Finding]:
    import numpy as np

    from rtfreq._sources.base import Gap

    rate, position, lost = source.info.rate, 0, dict[str, list[int]]()
    peaks, energies, clipped = np.zeros((3, len(source.info.channels)))
    arrivals = []
    for item in source:
        if isinstance(item, Gap):
            lost.setdefault(item.cause, []).append(item.frames)
        elif isinstance(item, np.ndarray) and len(item):
            position += len(item)
            arrivals.append((position / rate, clock()))
            peaks = np.fmax(peaks, np.abs(item).max(axis=0))
            energies += np.square(item).sum(axis=0)
            clipped += (np.abs(item) >= _CLIPPED).sum(axis=0)
    for channel, (peak, energy) in enumerate(zip(peaks, energies, strict=True)):
        yield _level(channel, peak, math.sqrt(energy / max(position, 1)))
    advice = "turn the input's gain down, or move away" if clipped.any() else ""
    yield Finding("clipping", f"{clipped.sum():.0f} samples" if advice else "none", advice)
    fact = "; ".join(f"{len(gaps)}, of {sum(gaps)} samples: {cause}" for cause, gaps in lost.items())
    yield Finding("overflows", fact or "none", "close busy programs, or try another input above" if lost else "")
    yield _card_clock(arrivals, rate) if not lost else Finding("clock", "not measured, since samples were lost")


def _level(channel: int, peak: float, rms: float) -> Finding:
    if not rms > 0:
        advice = "check that the input is not muted, and that this program has permission to use the microphone"
        return Finding("level", f"channel {channel}: exactly zero", advice)
    peak, rms = 20 * math.log10(peak), 20 * math.log10(rms)
    advice = "if there was a signal, raise the gain or choose another input above" if peak < _FAINT_DB else ""
    return Finding("level", f"channel {channel}: peak {peak:.1f} dBFS, rms {rms:.1f} dBFS", advice)


def _card_clock(arrivals: list[tuple[float, float]], rate: float) -> Finding:
    """A block can come late but never early, so the promptest of the first and of the last third are compared."""
    third = len(arrivals) // 3
    if not third or arrivals[-1][0] < _CLOCK_SECONDS:
        return Finding("clock", "not measured in so short a time", "give --duration 3")
    first, last = (min(part, key=lambda pair: pair[1] - pair[0]) for part in (arrivals[:third], arrivals[-third:]))
    speed = (last[0] - first[0]) / max(last[1] - first[1], 1e-9)
    if abs(speed - 1) < _WRONG_RATE:
        return Finding("clock", f"{100 * (speed - 1):+.1f} % against the system's; a long run measures it in ppm")
    advice = "frequencies will be as far off: ask for the card's own rate with --rate, or try another input above"
    return Finding("clock", f"about {rate * speed:.0f} samples/s came, not {rate:g}", advice)
