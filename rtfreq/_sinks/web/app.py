"""The page's files and its one endpoint."""

from importlib import resources
from pathlib import PurePath

from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

from rtfreq._sinks.web.feed import Feed
from rtfreq._sinks.web.guard import Guard

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
}


class App:
    """The files are read once, so no request ever names a path on disk."""

    def __init__(self, feeds: dict[str, Feed], guard: Guard) -> None:
        self._feeds, self._guard = feeds, guard
        self._files = {
            f"/{file.name}": (file.read_bytes(), _TYPES[suffix])
            for file in (resources.files(__package__) / "static").iterdir()
            if (suffix := PurePath(file.name).suffix) in _TYPES
        }
        self._files["/"] = self._files["/index.html"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = self._answer(Request(scope))
        response.headers.update(_HEADERS)
        await response(scope, receive, send)

    def _answer(self, request: Request) -> Response:
        if refusal := self._guard.refusal(request.headers):
            challenge = {"www-authenticate": 'Basic realm="rtfreq", charset="UTF-8"'} if refusal.code == 401 else {}
            return PlainTextResponse(refusal.reason, refusal.code, challenge)
        if request.method not in ("GET", "HEAD"):
            return PlainTextResponse("This page can only be read.", 405, {"allow": "GET, HEAD"})
        if (path := request.scope["path"]) in self._files:
            content, media_type = self._files[path]
            return Response(content, media_type=media_type)
        if path == "/news":
            return self._news(request)
        return PlainTextResponse("There is no such page.", 404)

    def _news(self, request: Request) -> Response:
        """The list of runs, with what is new in the one asked for, or with their descriptions if that one is gone."""
        feeds, query = dict(self._feeds), request.query_params
        feed = feeds.get(query.get("run", ""))
        if feed is None:
            return JSONResponse({"ids": list(feeds), "runs": [feed.description() for feed in feeds.values()]})
        try:
            rows_read, alarms_read = int(query.get("rows", 0)), int(query.get("alarms", 0))
        except ValueError:
            return PlainTextResponse("rows and alarms must be whole numbers.", 400)
        return JSONResponse({"ids": list(feeds), **feed.news(rows_read, alarms_read)})
