"""The live page: docs/display.md. Browsers ask for what is new, so nothing is queued for a slow one."""

from rtfreq._sinks.web.sink import WebSink

__all__ = ["WebSink"]
