"""A deadline for a socket. Its own time-out starts again with each byte, so a peer that trickles must be cut off."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def cut_off(line: socket.socket, after_seconds: float) -> Iterator[None]:
    """A block that takes longer raises `TimeoutError`, whatever it made of the half that it had read."""
    is_cut = threading.Event()

    def cut() -> None:
        is_cut.set()
        with suppress(OSError):
            socket.socket.shutdown(line, socket.SHUT_RDWR)  # A TLS socket's own method would disturb its reader.

    timer = threading.Timer(after_seconds, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if is_cut.is_set():
            raise TimeoutError("timed out")
