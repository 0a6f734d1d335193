import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from snoreml.data.fetch import download, throttle


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, asked = self.server, self.headers.get("Range")
        server.asked.append((self.path, asked))
        fault = server.faults.pop(0) if server.faults else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header(*fault[1:])
            self.end_headers()
            return
        if isinstance(fault, int) or self.path not in server.files:
            self.send_error(fault or 404)
            return
        content = server.files[self.path]
        tag = f'"{hash(content)}"'
        resumes = asked and server.resumes and self.headers.get("If-Range", tag) == tag
        first = int(asked.removeprefix("bytes=").partition("-")[0]) if resumes else 0
        self.send_response(206 if resumes else 200)
        if resumes:
            self.send_header("Content-Range", f"bytes {first}-{len(content) - 1}/{len(content)}")
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(server.claimed_bytes or len(content) - first))
        self.end_headers()
        self.wfile.write(content[first : (first + len(content)) // 2 if fault == "cut" else None])

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    """Serves `files`. Each request takes the next of `faults`.

    A fault is an HTTP status, a status with a header's name and value, 'cut', or None for none.
    """

    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.faults, self.asked = {}, [], []
        self.resumes, self.claimed_bytes = True, None

    def url(self, name, content=None):
        if content is not None:
            self.files[f"/{name}"] = content
        return f"http://127.0.0.1:{self.server_port}/{name}"

    def handle_error(self, *_):
        """A probe hangs up as soon as it has the status."""


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("SNOREML_OFFLINE")
    monkeypatch.setattr(throttle, "FIRST_PAUSE_S", 0.01)
    monkeypatch.setattr(throttle, "_throttles", {})
    monkeypatch.setattr(download, "RETRY_PAUSES_S", (0, 0))
    with _Server() as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
