"""The page, and the small JSON interface behind it."""

import json
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from snoreml.common.errors import UserError
from snoreml.common.wording import duration_text
from snoreml.runtime.listener.access import Access
from snoreml.runtime.listener.control import Listener
from snoreml.runtime.listener.nights import (
    Night,
    nights_csv,
    parse_date,
    read_nights,
    week_up_to,
)

ASSETS = Path(__file__).parent / "assets"
LONGEST_BODY = 1024
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def _row(night: Night) -> dict[str, Any]:
    return {
        "date": night.evening.isoformat(),
        "started": f"{night.sessions[0].started:%H:%M}",
        "listened": duration_text(night.listened_s),
        "snoring": duration_text(night.snoring_s),
        "share": f"{night.share:.1%}",
    }


def _past(folder: Path, date: str | None) -> dict[str, Any]:
    nights, problems = read_nights(folder)
    week = week_up_to(nights, parse_date(date) if date else None)
    return {
        "nights": [_row(night) for night in reversed(nights)],
        "week": [{"date": str(day), "snoring_s": night and night.snoring_s} for day, night in week],
        "problems": problems,
    }


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two listeners share a port
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, listener: Listener, access: Access) -> None:
        self.listener, self.access = listener, access
        host = listener.settings.host.strip("[]")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, listener.settings.port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # phones drop connections all night
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 20

    def log_message(self, format: str, *args: Any) -> None:
        """An address may hold the token, so none is printed."""

    def do_GET(self) -> None:
        path, _, query_text = self.path.partition("?")
        query, access = dict(parse_qsl(query_text)), self.server.access
        if access.is_foreign(self.headers, path):
            self._send_json({"error": "Open the page at the address the listener printed."}, 403)
        elif path in ("/style.css", "/page.css", "/page.js"):
            self._send_asset(path[1:])
        elif path == "/" and access.is_token(query.get("token", "")):
            self._send(b"", "text/plain", 303, {"Location": "/", "Set-Cookie": access.cookie})
        elif not access.is_signed_in(self.headers):
            self._send_asset("token.html", 401)
        else:
            try:
                self._answer(path, query)
            except UserError as error:
                self._send_json({"error": str(error)}, 400)

    do_POST = do_GET

    def _answer(self, path: str, query: dict[str, str]) -> None:
        listener = self.server.listener
        folder = listener.settings.nights_folder
        match self.command, path:
            case "GET", "/":
                self._send_asset("page.html")
            case "GET", "/api/status":
                self._send_json(listener.status())
            case "GET", "/api/nights":
                self._send_json(_past(folder, query.get("date")))
            case "GET", "/nights.csv":
                self._send(nights_csv(read_nights(folder)[0]).encode(), "text/csv")
            case "POST", "/api/start" | "/api/stop":
                self._read_json()
                listener.choose_listening(path == "/api/start")
                self._send_json(listener.status())
            case "POST", "/api/gadget":
                address = self._read_json().get("address")
                if not isinstance(address, str):
                    raise UserError('Send {"address": "…"}, with an empty one for no gadget.')
                listener.choose_gadget(address)
                self._send_json(listener.status())
            case _:
                self._send_json({"error": "There is nothing here. The page is at /."}, 404)

    def _read_json(self) -> dict[str, Any]:
        # Another site's form cannot send this type, whatever the browser says of its origin.
        if self.headers.get_content_type() != "application/json":
            raise UserError("Send Content-Type: application/json.")
        try:
            length = int(self.headers.get("Content-Length", 0))
            content = json.loads(self.rfile.read(min(max(length, 0), LONGEST_BODY)) or b"{}")
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict):
            raise UserError(f"Send a JSON object of at most {LONGEST_BODY} bytes.")
        return content

    def _send_asset(self, name: str, status: int = 200) -> None:
        self._send((ASSETS / name).read_bytes(), _TYPES[Path(name).suffix], status)

    def _send_json(self, content: dict[str, Any], status: int = 200) -> None:
        self._send(json.dumps(content).encode(), "application/json", status)

    def _send(
        self, body: bytes, kind: str, status: int = 200, more: dict[str, str] | None = None
    ) -> None:
        self.send_response(status)
        described = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in {**_HEADERS, **described, **(more or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(listener: Listener, access: Access) -> Iterator[str]:
    """Serve the page from other threads, and yield its address."""
    host, port = listener.settings.host.strip("[]"), listener.settings.port
    try:
        server = _Server(listener, access)
    except (OSError, TypeError) as error:
        raise UserError(
            f"Cannot serve the page at {host}, port {port} ({error}). If another listener is "
            "running, stop it; or give another host= or port=, or page=false."
        ) from error
    if host in ("0.0.0.0", "::"):
        host = f"{socket.gethostname().partition('.')[0]}.local"
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
