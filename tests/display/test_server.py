import base64
import contextlib
import http.client
import json
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest

from rtfreq import Error
from rtfreq._sinks.address import Address
from rtfreq._sinks.web import server
from rtfreq._sinks.web.feed import HELD_ROWS
from rtfreq._sinks.web.guard import Guard
from tests.support.made_up import tone_rows
from tests.support.system import wait_until

TOKEN = "a secret of some length: ü"
ROW = tone_rows([50])


def ask(sink, path="/", method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(sink.url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def news_path(sink):
    return "/news?run=" + json.loads(ask(sink, "/news")[1])["ids"][0]


def signed_in(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


def test_it_only_reads_and_only_its_own_files(serve):
    sink = serve("aml", ROW)
    code, body, headers = ask(sink)
    assert (code, b"<title>rtfreq" in body) == (200, True)
    assert headers["content-security-policy"].startswith("default-src 'none'; script-src 'self';")
    assert {ask(sink, "/news", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert {ask(sink, path)[0] for path in ("/../app.py", "/%2e%2e/app.py", "/app.py")} == {404}
    assert ask(sink, news_path(sink) + "&rows=many")[0] == 400


def test_foreign_hosts_and_origins_are_refused(serve):
    sink = serve("aml", ROW)
    for host in ("localhost:9000", "[::1]", "127.0.0.1"):
        assert ask(sink, "/news", Host=host, Origin=f"http://{host}")[0] == 200
    for host in ("site.example", "127.0.0.1.site.example", "a@localhost", "192.0.2.1", "", ":80", "[", "localhost/x"):
        assert ask(sink, "/news", Host=host)[0] == 403, host
    for origin in ("http://site.example", "null", "http://127.0.0.1:1"):
        assert ask(sink, "/news", Origin=origin)[0] == 403, origin


def test_nothing_listens_beyond_loopback_without_a_good_token(serve, monkeypatch):
    monkeypatch.setattr(server, "_listen", lambda address: pytest.fail(f"listened on {address}"))
    for target in ("0.0.0.0", "[::]:0", "monitor.example:80"):
        with pytest.raises(Error, match="set RTFREQ_WEB_TOKEN"):
            serve("aml", ROW, target)
    monkeypatch.setenv("RTFREQ_WEB_TOKEN", "short")
    with pytest.raises(Error, match="at least 16"):
        serve("aml", ROW, "0.0.0.0")


def test_beyond_loopback_the_guard_wants_the_token_and_a_name_of_this_machine(monkeypatch):
    monkeypatch.setenv("RTFREQ_WEB_TOKEN", TOKEN)
    guard = Guard(Address("0.0.0.0", 8440, ""))
    for host in ("192.0.2.1:8440", socket.gethostname(), "localhost"):
        assert guard.refusal({"host": host, "authorization": signed_in(TOKEN)}) is None
        assert guard.refusal({"host": host}).code == 401
    assert guard.refusal({"host": "site.example", "authorization": signed_in(TOKEN)}).code == 403


def test_a_token_guards_every_path_and_is_not_logged(serve, monkeypatch, caplog):
    monkeypatch.setenv("RTFREQ_WEB_TOKEN", TOKEN)
    caplog.set_level("INFO", "rtfreq")
    sink = serve("aml", ROW)
    for path in ("/", "/news"):
        assert ask(sink, path, Authorization=signed_in(TOKEN))[0] == 200
        for wrong in ("", signed_in(TOKEN[:-1]), signed_in(""), "Basic é", "Basic a"):
            assert ask(sink, path, Authorization=wrong)[0] == 401
    assert TOKEN not in caplog.text + sink.url


def test_a_taken_port_is_an_error_only_if_it_was_asked_for(serve, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        sink = serve("aml", ROW, "")
        assert (urlsplit(sink.url).hostname, ask(sink)[0]) == ("127.0.0.1", 200)
        with pytest.raises(Error, match=f"cannot serve the page on 127.0.0.1:{port}"):
            serve("aml", ROW, f":{port}")


def test_history_is_bounded_and_comes_whole_and_in_order(serve):
    track = tone_rows(np.arange(1_000_000))
    sink = serve("aml", track[:1])
    for part in (track[1:900_000], track[900_000:]):
        sink.write(part)
    path, news, tables = news_path(sink), {"rowsRead": 0, "more": True}, []
    while news["more"]:
        news = json.loads(ask(sink, f"{path}&rows={news['rowsRead']}")[1])
        tables.append(np.frombuffer(base64.b64decode(news["rows"]), "<f8").reshape(-1, len(track.columns)))
    np.testing.assert_array_equal(np.concatenate(tables)[:, 2], track.frequency[-HELD_ROWS:])


def test_stalled_clients_are_bounded_and_hold_up_nobody(serve):
    sink = serve("aml", tone_rows(np.arange(10_000)))
    request = f"GET {news_path(sink)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with contextlib.ExitStack() as stack:
        clients = [
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(sink.url).port), timeout=60))
            for _ in range(server.MOST_CONNECTIONS + 20)
        ]
        clients[-1].sendall(request * 100)  # far more than the sockets' buffers hold, and never read
        sink.write(tone_rows([7], start=200))
        assert json.loads(ask(sink, news_path(sink) + "&rows=10000")[1])["rowsRead"] == 10_001
        assert [client.recv(1) for client in clients[:20]] == [b""] * 20
        thread = sink._server._thread
        sink.close()
        wait_until(lambda: not thread.is_alive())


def test_runs_share_a_server_until_the_last_is_closed(serve):
    first, second = serve("aml", ROW), serve("phd", ROW)
    assert first.url == second.url
    first.close()
    assert [run["method"] for run in json.loads(ask(second, "/news")[1])["runs"]] == ["phd"]
