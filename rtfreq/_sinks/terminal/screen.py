"""Puts frames on the terminal."""

import functools
import io
import os
import sys
import time
from collections.abc import Iterator

from rich.color import ColorSystem
from rich.console import Console, ConsoleOptions
from rich.live import Live
from rich.segment import Segment
from rich.style import Style

from rtfreq._sinks.terminal.widgets import Line, Room, width_of

_LARGEST = (160, 30)
_AS_ASCII = str.maketrans({"±": "+/-", "·": "|", "…": "~", "°": " deg", "µ": "u"})
_REPAINT_SECONDS = 1.0  # another program may have written over the lines that do not change
_UP, _DOWN, _ERASE_LINE = "\x1b[{}A", "\x1b[{}B", "\r\x1b[2K"


class Screen:
    """Rich lays out a frame of a new size, and keeps messages above it. Other frames only replace the changed lines."""

    def __init__(self, console: Console) -> None:
        self._console, options = console, console.options
        if options.ascii_only and isinstance(console.file, io.TextIOWrapper):
            console.file.reconfigure(errors="backslashreplace")  # messages pass through here too
        # The Linux console and the old Windows one take UTF-8, but their fonts have no Braille.
        self._ascii_only = options.ascii_only or options.legacy_windows or os.environ.get("TERM") == "linux"
        self._takes_escapes = not options.legacy_windows
        self._escapes = functools.cache(self._escapes_of)
        self._lines: list[Line] = []
        self._room = Room(0, 0, self._ascii_only)
        self._repaint_at = 0.0
        self._file, self._size = console.file, (0, 0)
        self._live = Live(
            self,
            console=console,
            auto_refresh=False,
            vertical_overflow="crop",
            redirect_stderr=sys.stderr.isatty(),  # messages that were sent to a file stay there
        )

    def room(self) -> Room:
        try:
            # Rich also heeds the environment, but takes ten times as long: ask it only after a change.
            if self._size == (size := os.get_terminal_size(self._file.fileno())) and self._lines:
                return self._room
            self._size = size
        except (OSError, ValueError):
            pass
        width, height = self._console.size
        return Room(max(min(width - 1, _LARGEST[0]), 1), max(min(height - 1, _LARGEST[1]), 1), self._ascii_only)

    def show(self, lines: list[Line], room: Room) -> None:
        if not (self._takes_escapes and room == self._room and len(lines) == len(self._lines)):
            self._lines, self._room = lines, room
            self._live.start()
            self._live.refresh()
            return
        before, self._lines = self._lines, lines
        if (now := time.monotonic()) >= self._repaint_at:
            self._repaint_at, before = now + _REPAINT_SECONDS, []
        # Rich leaves the cursor on the last line, and expects it there.
        parts, cursor = list[str](), len(lines) - 1
        for number, line in enumerate(lines):
            if not before or line != before[number]:
                parts += _move(number - cursor), _ERASE_LINE
                for text, style in self._fitted(line):
                    start, end = self._escapes(style)
                    parts += start, text, end
                cursor = number
        if parts:
            self._file.write("".join(parts) + _move(len(lines) - 1 - cursor))
            self._file.flush()

    def close(self, lines: list[Line], room: Room) -> None:
        """Leave this last frame on the screen."""
        self._lines, self._room = lines, room
        try:
            self._live.start()
        finally:
            self._live.stop()
        if not self._console.is_interactive:
            self._console.line()

    def __rich_console__(self, _console: Console, _options: ConsoleOptions) -> Iterator[Segment]:
        for line in self._lines:
            yield from (Segment(text, Style.parse(style) if style else None) for text, style in self._fitted(line))
            yield Segment.line()

    def _fitted(self, line: Line) -> Line:
        if self._ascii_only:
            line = [(text.translate(_AS_ASCII).encode("ascii", "replace").decode(), style) for text, style in line]
        if width_of(line) <= self._room.width:
            return line
        cut = Segment.adjust_line_length([Segment(text) for text, _ in line], self._room.width, pad=False)
        return [(segment.text, style) for segment, (_, style) in zip(cut, line, strict=False)]

    def _escapes_of(self, name: str) -> list[str]:
        """What goes before and after a text in this style. Views use only the eight standard colours."""
        style = Style.parse(name or "none")
        system = ColorSystem.STANDARD if self._console.color_system else None
        return (style.without_color if self._console.no_color else style).render("|", color_system=system).split("|")


def _move(lines: int) -> str:
    return _DOWN.format(lines) if lines > 0 else _UP.format(-lines) if lines else ""
