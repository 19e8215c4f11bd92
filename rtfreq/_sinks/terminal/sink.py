"""Keeps a view on the screen."""

import copy
import time
from typing import Any

import rich

from rtfreq._core.reports import Event, RunInfo, Status
from rtfreq._core.schedule import Schedule
from rtfreq._core.tables import load
from rtfreq._core.track import Track
from rtfreq._sinks.base import Sink
from rtfreq._sinks.showing.subject import Subject
from rtfreq._sinks.terminal.chart import warm_up
from rtfreq._sinks.terminal.keyboard import open_keyboard
from rtfreq._sinks.terminal.screen import Screen
from rtfreq._sinks.terminal.view import View

_VIEWS = {"pitch": "tuner:Tuner", "grid": "grid:GridView", "tone": "tones:ToneView"}


class TerminalSink(Sink):
    """Where standard output is no terminal, only the last frame is printed."""

    lossless = False
    takes_at_once = True

    def __init__(self, target: str, options: Any, run: RunInfo) -> None:
        super().__init__(target, options, run)
        subject = Subject.of_run(run, options.max_rate)
        self._view: View = load("rtfreq._sinks.terminal", _VIEWS[subject.kind])(run, subject)
        console = rich.get_console()
        self._screen, self._is_interactive = Screen(console), console.is_interactive
        # Rows are seen only in a frame, so those before a frame's last may wait for it.
        self.delay = self._view.frame_seconds if run.live else View.frame_seconds
        self._frames = Schedule(self.delay)
        self._shown = self._view  # or, while held, a copy that gets no more rows
        is_piped = run.source == "standard input"
        warm_up()
        self._keyboard = open_keyboard(reads_standard_input=is_piped) if self._is_interactive else None

    def write(self, rows: Track) -> None:
        self._view.add(rows)

    def take(self, rows: Track) -> bool:
        self._view.add(rows)
        return not self._is_due()

    def event(self, event: Event) -> None:
        self._view.alarms.add(event)

    def status(self, status: Status) -> None:
        self._view.status = self._shown.status = status
        for key in self._keyboard.pressed() if self._keyboard else ():
            self._press(key)
        self._view.has_keyboard = bool(self._keyboard)

    def catch_up(self) -> None:
        if self._is_due():
            self._frames.advance()
            room = self._screen.room()
            self._screen.show(self._shown.frame(room), room)

    def close(self) -> None:
        if self._keyboard:
            self._keyboard.close()
        room, lines = self._screen.room(), []
        try:
            lines = self._shown.frame(room)
        finally:
            self._screen.close(lines, room)

    def _is_due(self) -> bool:
        return self._is_interactive and time.monotonic() >= self._frames.due_at

    def _press(self, key: str) -> None:
        view = self._view
        if key == "q":
            self.asks_to_stop = True
        elif key == " ":
            shared = {id(part): part for part in (view.run, view.status, view.alarms)}
            self._shown = copy.deepcopy(view, shared) if self._shown is view else view
            self._shown.is_held = self._shown is not view
        else:
            view.press(key)
            self._shown.subject = view.subject
