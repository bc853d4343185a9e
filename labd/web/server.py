"""HTTP on loopback: a fixed set of files, the view as JSON, and reports."""

import html
import re
from collections.abc import Callable
from contextlib import closing, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import parse_qs

import msgspec

from labd.errors import InputError, LabdError
from labd.net import messages
from labd.net.connection import Connection
from labd.records import RunInfo, Status
from labd.web.reports import Reports
from labd.web.view import Viewer

STATIC = files("labd.web") / "static"
FILES = {
    "/": (STATIC / "index.html", "text/html"),
    "/page.js": (STATIC / "page.js", "text/javascript"),
    "/plot.js": (STATIC / "plot.js", "text/javascript"),
    "/page.css": (STATIC / "page.css", "text/css"),
    "/report.css": (files("labd") / "report" / "templates" / "style.css", "text/css"),
}
# Another site can point a name of its own at 127.0.0.1. Any port will do, for SSH tunnels.
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?", re.IGNORECASE)
NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
PAGE_POLICY = f"{NOTHING}; script-src 'self'; style-src 'self'; connect-src 'self'"
REPORT_POLICY = f"{NOTHING}; img-src data:; style-src 'unsafe-inline'; sandbox"


class Response(NamedTuple):
    body: bytes
    kind: str = "text/html"
    status: HTTPStatus = HTTPStatus.OK
    policy: str = PAGE_POLICY


def serve(address: str, run: str | None, port: int, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `announce` is given the URL once it can be opened."""
    with Connection(address) as link, closing(Reports(address)) as reports:
        link.call(messages.GetStatus(), Status)  # a wrong address or key is told at the terminal
        pinned = None if run is None else link.call(messages.GetRun(run), RunInfo).id
        try:
            server = Server(port, link, Viewer(link, pinned), reports)
        except OSError as error:
            raise InputError(
                f"Cannot serve on port {port}: {error.strerror}; choose another with --port."
            ) from None
        with server, suppress(KeyboardInterrupt):
            announce(f"http://127.0.0.1:{server.server_port}/")
            server.serve_forever()


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, port: int, link: Connection, viewer: Viewer, reports: Reports) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self._link, self._viewer, self._reports = link, viewer, reports

    def get(self, target: str) -> Response:
        path, _, query = target.partition("?")
        if path in FILES:
            file, kind = FILES[path]
            return Response(file.read_bytes(), kind)
        if path == "/view":
            return Response(msgspec.json.encode(self._viewer.view()), "application/json")
        if path == "/report" and (runs := parse_qs(query).get("run")):
            return self._report(runs[0])
        return _notice(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _report(self, run: str) -> Response:
        try:
            page = self._reports.page(self._link.call(messages.GetRun(run), RunInfo))
        except InputError as error:
            return _notice(HTTPStatus.NOT_FOUND, str(error))
        except (LabdError, OSError) as error:
            return _notice(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        if page is None:  # holding the request would use up the browser's few connections
            return _notice(HTTPStatus.ACCEPTED, "The report is being drawn, and will appear here.")
        return Response(page, policy=REPORT_POLICY)


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab was closed
            super().handle()

    def parse_request(self) -> bool:
        """Every request passes through here, whatever its method."""
        if not super().parse_request():
            return False
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not OWN_HOST.fullmatch(hosts[0]):
            self._send(_notice(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost."))
            return False
        if self.command != "GET":
            self._send(_notice(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only."))
            return False
        return True

    def do_GET(self) -> None:
        self._send(self.server.get(self.path))

    def log_message(self, format: str, *args: Any) -> None:
        """An open page asks every second, which would flood the terminal."""

    def _send(self, response: Response) -> None:
        self.send_response(response.status)
        self.send_header("Content-Type", f"{response.kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Content-Security-Policy", response.policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("Cache-Control", "no-store")
        self.send_header("Allow", "GET")
        if response.status == HTTPStatus.ACCEPTED:
            self.send_header("Refresh", "1")
        self.end_headers()
        self.wfile.write(response.body)


def _notice(status: HTTPStatus, text: str) -> Response:
    page = (
        '<!doctype html><html lang="en"><title>labd</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="stylesheet" href="/report.css"><p>{html.escape(text)}</p>'
    )
    return Response(page.encode(), status=status)
