"""Live views on a terminal: docs/display.md."""

from rtfreq._sinks.terminal.sink import TerminalSink

__all__ = ["TerminalSink"]
