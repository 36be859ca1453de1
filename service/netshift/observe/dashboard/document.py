"""The live page and the report: one self-contained document, which fetches its data or carries it."""

import hashlib
import html
import json
from base64 import b64encode
from functools import cache
from importlib.resources import files
from string import Template
from typing import Any
from urllib.parse import parse_qs

from netshift.observe.dashboard.board import Board

Response = tuple[int, dict[str, str], bytes]

# The scripts are joined in this order into one module, so each sees the names of the others.
_SCRIPTS = (
    *("vendor/uPlot.iife.min.js", "dom.js", "format.js", "history.js", "source.js", "plot.js"),
    *("charts.js", "coefficients.js", "groups.js", "episodes.js", "stream.js", "list.js", "main.js"),
)
_STYLES = ("vendor/uPlot.min.css", "page.css", "stream.css")
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def respond(board: Board, path_and_query: str) -> Response | None:
    """Status, headers and body for a GET, or None when the path is not the page's."""
    path, _, query = path_and_query.partition("?")
    if path == "/":
        headers = {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": _policy(live=True)}
        return 200, _HEADERS | headers, _document("netshift", None).encode()
    if path == "/page/streams":
        return _json_response(200, {"started": board.started, "streams": board.listing()})
    if path == "/page/stream":
        history = board.export(parse_qs(query).get("id", [""])[0])
        if history is None:
            return _json_response(404, {"error": "this worker has no history of that stream"})
        return _json_response(200, history)
    return None


def render_report(board: Board, title: str, timezone: str = "UTC") -> str:
    """The board as one HTML file that needs no network. It opens in `timezone`, an IANA name."""
    streams = board.listing()
    histories = [board.export(stream) for stream, *_ in streams]
    report = {"timezone": timezone, "streams": streams, "histories": histories}
    return _document(title, report)


def _json_response(status: int, content: object) -> Response:
    return status, _HEADERS | {"Content-Type": "application/json"}, _inert_json(content).encode()


def _inert_json(content: object) -> str:
    """JSON with no `<`, so that no text in it can end a script element or open a comment."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _document(title: str, report: dict[str, Any] | None) -> str:
    return Template(_read("page.html")).substitute(
        # A title is often a file's name, which need not be valid Unicode.
        title=html.escape(title.encode(errors="replace").decode()),
        policy=_policy(live=report is None),
        style=_read(*_STYLES),
        licence=_read("vendor/uPlot.LICENSE"),
        script=_read(*_SCRIPTS),
        report=_inert_json(report),
    )


@cache
def _read(*names: str) -> str:
    static = files("netshift.observe.dashboard") / "static"
    return "\n".join(static.joinpath(name).read_text(encoding="utf-8") for name in names)


@cache
def _policy(*, live: bool) -> str:
    """Only our own script and style apply, no string can become markup, and a report reaches nothing."""
    script, style = (
        b64encode(hashlib.sha256(_read(*names).encode()).digest()).decode() for names in (_SCRIPTS, _STYLES)
    )
    policy = (
        f"default-src 'none'; script-src 'sha256-{script}'; style-src 'sha256-{style}'; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
    )
    return f"{policy}; connect-src 'self'" if live else policy
