"""Serve a local page behind the access rules. The listener and `review` both do."""

import json
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from snoreml.common.errors import UserError
from snoreml.runtime.listener.access import Access

ASSETS = Path(__file__).parent / "assets"
LONGEST_BODY = 1024
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(socketserver.ThreadingTCPServer):
    """Binds its port as it is made.

    Args:
        handler: Answers the requests.
        subject: What the page is about. Handlers find it as `server.subject`.
        access: Who may use the page.
        host: The address to listen on.
        port: 0 takes any free one.
    """

    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port
    daemon_threads = True
    request_queue_size = 32

    def __init__(
        self, handler: type["PageHandler"], subject: Any, access: Access, host: str, port: int
    ) -> None:
        self.subject, self.access, self._host = subject, access, host.strip("[]")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((self._host, port), handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # phones drop connections all night
            super().handle_error(request, client_address)

    @contextmanager
    def running(self) -> Iterator[str]:
        """Serve from other threads, and yield the page's address."""
        host = self._host
        if host in ("0.0.0.0", "::"):
            host = f"{socket.gethostname().partition('.')[0]}.local"
        with self:
            threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"
            finally:
                self.shutdown()


class PageHandler(BaseHTTPRequestHandler):
    """A page overrides `answer`, which only requests that have passed the access rules reach."""

    server: PageServer
    timeout = 20
    # Styles and scripts, by their paths. They hold nothing private, so they need no token.
    open_assets: ClassVar[Mapping[str, Path]] = {
        f"/{name}": ASSETS / name for name in ("style.css", "page.css")
    }

    def log_message(self, format: str, *args: Any) -> None:
        """An address may hold the token, so none is printed."""

    def do_GET(self) -> None:
        path, _, query_text = self.path.partition("?")
        query, access = dict(parse_qsl(query_text)), self.server.access
        if access.is_foreign(self.headers, path):
            self.send_json({"error": "Open the page at the address that snoreml printed."}, 403)
        elif path in self.open_assets:
            self.send_asset(self.open_assets[path])
        elif path == "/" and access.is_token(query.get("token", "")):
            self.send(b"", "text/plain", 303, {"Location": "/", "Set-Cookie": access.cookie})
        elif not access.is_signed_in(self.headers):
            self.send_asset(ASSETS / "token.html", 401)
        else:
            try:
                self.answer(path, query)
            except UserError as error:
                self.send_json({"error": str(error)}, 400)

    do_POST = do_GET

    def answer(self, path: str, query: dict[str, str]) -> None:
        self.send_json({"error": "There is nothing here. The page is at /."}, 404)

    def read_json(self) -> dict[str, Any]:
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

    def send_asset(self, file: Path, status: int = 200) -> None:
        self.send(file.read_bytes(), _TYPES[file.suffix], status)

    def send_json(self, content: Mapping[str, Any], status: int = 200) -> None:
        self.send(json.dumps(content).encode(), "application/json", status)

    def send(
        self, body: bytes, kind: str, status: int = 200, more: Mapping[str, str] | None = None
    ) -> None:
        self.send_response(status)
        charset = "; charset=utf-8" if kind.startswith("text/") or kind.endswith("json") else ""
        described = {"Content-Type": kind + charset, "Content-Length": str(len(body))}
        for name, value in {**_HEADERS, **described, **(more or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
