"""A page that shows the steps of a long set-up, at the address where the portal will then answer."""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from django.template.loader import render_to_string

from portal.home import ASSETS

STYLESHEET = "/static/headroom.css"


@contextmanager
def progress_page(listener: socket.socket, steps: Sequence[str]) -> Iterator[None]:
    """Within the block, the socket answers with `steps` as they stand. Afterwards it is still open."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            if self.path == STYLESHEET:
                self.answer(200, "text/css", (ASSETS / "static" / "headroom.css").read_bytes())
                return
            page = render_to_string("serving/progress.html", {"steps": list(steps), "stylesheet": STYLESHEET})
            # A program that asks for anything but the front page is told that it is too early.
            self.answer(200 if self.path == "/" else 503, "text/html", page.encode())

        def answer(self, status: int, media_type: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"{media_type}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *arguments: object) -> None:
            """The terminal shows the steps, not the requests."""

    server = ThreadingHTTPServer(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
