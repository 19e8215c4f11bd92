import pytest

from rtfreq._sinks.base import SinkOptions
from rtfreq._sinks.web import WebSink
from tests.support.made_up import run_of


@pytest.fixture
def serve(monkeypatch):
    """Opens a page's sink on loopback and gives it rows."""
    monkeypatch.delenv("RTFREQ_WEB_TOKEN", raising=False)
    sinks = []

    def open_sink(method, track, target="127.0.0.1:0", **fields):
        sinks.append(WebSink(target, SinkOptions(), run_of(method, track, **fields)))
        sinks[-1].write(track)
        return sinks[-1]

    yield open_sink
    for sink in sinks:
        sink.close()
