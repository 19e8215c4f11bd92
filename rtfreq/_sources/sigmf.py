"""SigMF radio recordings: a .sigmf-meta file with its data file, or the two in a .sigmf archive."""

import contextlib
import dataclasses
import io
import json
import re
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.text import decode_text
from rtfreq._core.timeline import ClockFix
from rtfreq._sources.base import Gap, Item, Source
from rtfreq._sources.bytestream import ByteStream
from rtfreq._sources.dates import DATE, moment_ns
from rtfreq._sources.files import sibling
from rtfreq._sources.options import InputOptions
from rtfreq._sources.pcm import Pcm

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_LARGEST_META = 2**26
_DATATYPE = re.compile(r"(?:r|(c))([iu]8|[iu]16|[iu]32|f32|f64)(?:_([lb]e))?")
_STAMP_JITTER = 0.01  # seconds: a computer stamps a capture when it arrives


@dataclass(frozen=True)
class _Capture:
    offset: int  # of its first byte
    frames: int
    fix: ClockFix  # at its first sample


class _Fields:
    """One JSON object of the core namespace."""

    def __init__(self, values: Any, name: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{name} is no SigMF metadata: it needs a 'global' object and a list of 'captures'")
        self._values, self.name = values, name

    def amended(self, later: "_Fields") -> "_Fields":
        """Two captures that begin at the same sample, as one."""
        headers = self.number("header_bytes") + later.number("header_bytes")
        return _Fields(self._values | later._values | {"core:header_bytes": headers}, self.name)

    def text(self, key: str) -> str:
        return str(self._values.get(f"core:{key}") or "").strip()

    def number(self, key: str, default: float = 0, low: float = 0) -> Any:
        value = self._values.get(f"core:{key}")
        if value is not None and not (isinstance(value, int | float) and low <= value < 2**62):
            raise InputError(f"{self.name} has {repr(value)[:40]} for core:{key}: write a number from {low:g} up")
        return default if value is None else value


def open_sigmf(stream: ByteStream, options: InputOptions) -> Source:
    options.refuse_all_but((), "SigMF")
    with contextlib.ExitStack() as opened:
        if stream.path and stream.path.suffix.lower() in (_META, _DATA):
            meta = sibling(stream.path, _META)
            if meta is None:
                raise InputError(f"{stream.name} needs {stream.path.stem}{_META} beside it, or --format and --rate")
            with ByteStream(str(meta)) as file:
                whole, captures = _parse(file.peek(min(file.size or 0, _LARGEST_META)), file.name)
            # Only the name counts, so that metadata cannot point into another folder.
            path = meta.parent / (PureWindowsPath(whole.text("dataset")).name or meta.stem + _DATA)
            if not (path.is_file() or (path := sibling(meta, _DATA) or path).is_file()):
                raise InputError(f"{meta} is SigMF metadata without its samples: put {path.name} beside it")
            data = opened.enter_context(ByteStream(str(path)))
            source = _Recording(data, whole, captures, range(data.size or 0), options)
            source.info = dataclasses.replace(source.info, name=stream.name, paths=(meta, path))
            stream.close()
        else:
            source = _Recording(stream, *_unpack(stream), options)
        opened.pop_all()
    return source


def _unpack(stream: ByteStream) -> tuple[_Fields, list[_Fields], range]:
    """An archive's metadata, and where in it the samples lie."""
    stream.spool()
    reader = io.BufferedReader(stream)
    try:
        with tarfile.open(fileobj=reader, mode="r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
    except (tarfile.TarError, ValueError) as error:
        raise InputError(f"{stream.name} is a damaged or cut-off archive: unpack what it has with tar") from error
    finally:
        reader.detach()
    stems = [name.removesuffix(_DATA) for name in members if name.endswith(_DATA) and "/._" not in f"/{name}"]
    if len(stems) != 1 or stems[0] + _META not in members:
        raise InputError(f"{stream.name} is an archive, and not of one SigMF recording: unpack it with tar")
    meta, data = members[stems[0] + _META], members[stems[0] + _DATA]
    stream.seek(meta.offset_data)
    text = stream.peek(min(meta.size, _LARGEST_META))
    return *_parse(text, stream.name), range(data.offset_data, data.offset_data + data.size)


def _parse(data: bytes, name: str) -> tuple[_Fields, list[_Fields]]:
    try:
        document = json.loads(decode_text(data).rstrip("\x1a\0"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}: correct it") from error
    whole = _Fields(document.get("global") if isinstance(document, dict) else None, name)
    listed = document.get("captures") or [{}]
    captures: dict[int, _Fields] = {}
    for values in listed if isinstance(listed, list) else [listed]:
        capture = _Fields(values, name)
        start = int(capture.number("sample_start"))
        captures[start] = captures[start].amended(capture) if start in captures else capture
    return whole, [captures[start] for start in sorted(captures)]


class _Recording(Pcm):
    def __init__(
        self, stream: ByteStream, whole: _Fields, captures: list[_Fields], extent: range, options: InputOptions
    ) -> None:
        if not (kind := _DATATYPE.fullmatch(datatype := whole.text("datatype").lower())):
            raise InputError(f"{whole.name} has {datatype[:40]!r} for core:datatype: write one such as cf32_le or cu8")
        # The format has one rate, but some writers put it in the captures.
        rates = {fields.number("sample_rate") for fields in (whole, *captures)} - {0}
        if len(rates) > 1:
            raise InputError(f"{whole.name} states {len(rates)} sample rates: make a recording of each")
        if not (rate := max(rates, default=options.rate)):
            raise OptionError(f"{whole.name} does not state its sample rate: give --rate")
        sample_format = (kind[1] or "") + kind[2].replace("i", "s") + (kind[3] or "")
        super().__init__(stream, rate, int(whole.number("num_channels", 1)), sample_format, 0)
        self._captures = list(self._place(whole, captures, extent))
        first, last = self._captures[0].fix, self._captures[-1]
        frames = last.fix.sample + last.frames
        self.info = dataclasses.replace(self.info, frames=frames, has_utc=first.utc_ns is not None, centre=first.centre)

    def _place(self, whole: _Fields, captures: list[_Fields], extent: range) -> Iterator[_Capture]:
        """Captures follow one another in time, unless their indices or dates show that samples were lost."""
        starts = [int(capture.number("sample_start")) for capture in captures]
        base = min(int(whole.number("offset")), starts[0])  # writers differ on whether their indices include it
        offset, end = extent.start + (starts[0] - base) * self._frame_bytes, extent.stop
        end -= int(whole.number("trailing_bytes"))
        fix, rate, length = ClockFix(0), self.info.rate, 0
        shift = 0  # from sample_start to global_index, which equals it where it is left out
        for capture, start, stop in zip(captures, starts, [*starts[1:], 2**62], strict=True):
            offset += int(capture.number("header_bytes"))
            frames = max(min(stop - start, (end - offset) // self._frame_bytes), 0)
            centre = float(capture.number("frequency", fix.centre, -1e15)) if self._format[0] == "c" else 0.0
            utc, lost = self._date(capture), 0
            is_first = capture is captures[0]
            late = (utc - fix.utc_ns) / 1e9 - length / rate if utc and fix.utc_ns else 0
            if (index := capture.number("global_index", -1)) >= 0:
                lost = 0 if is_first else int(index) - start - shift
                shift = int(index) - start
            elif abs(late) > (_STAMP_JITTER if "." in capture.text("datetime") else 1):
                lost = round(min(late * rate, 2**52))
                shift += max(lost, 0)
            if utc is None and fix.utc_ns is not None:
                utc = min(fix.utc_ns + round((length + max(lost, 0)) / rate * 1e9), 2**62)
            # No window may span a change of tuning or a step back in time, so one sample is given up as a gap.
            cut = int(not is_first and frames > 0 and lost <= 0 and (lost < 0 or centre != fix.centre))
            fix = ClockFix(fix.sample + length + max(lost, 0) + cut, utc, centre=centre)
            length = frames - cut
            if frames or is_first:
                yield _Capture(offset + cut * self._frame_bytes, length, fix)
            offset += frames * self._frame_bytes
        if offset < end or not frames:
            self._warn("is cut off, or its core:datatype is wrong")

    def _date(self, capture: _Fields) -> int | None:
        text = capture.text("datetime")
        found = moment_ns(text, "dmy") if DATE.match(text) else None
        if text and found is None:
            self._warn(f"has the invalid core:datetime {text[:40]!r}, which is left out")
        return found

    def _items(self) -> Iterator[Item]:
        position = 0
        for capture in self._captures:
            begin = capture.fix.sample
            skipped = min(max(self._sought - begin, 0), capture.frames)
            if begin + skipped > position:
                yield Gap(begin + skipped - position, "the radio was retuned there, or lost samples")
            yield capture.fix
            self._stream.seek(min(capture.offset + skipped * self._frame_bytes, self._stream.size or 0))
            yield from self._blocks(self._pieces((capture.frames - skipped) * self._frame_bytes))
            position = begin + capture.frames
