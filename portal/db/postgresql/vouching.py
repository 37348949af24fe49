"""Telling the server that a silent transaction's process is at work, so that it ends only those of frozen ones.

One thread in each process sends an empty query on each such connection. Whatever freezes the process freezes it too.
"""

import os
import threading
from contextlib import suppress
from functools import cache
from time import monotonic, sleep
from weakref import WeakSet

import psycopg
from django.conf import settings
from psycopg import generators
from psycopg.pq import TransactionStatus

from portal.db.deadlines import seconds_allowed

_IN_A_TRANSACTION = (TransactionStatus.INTRANS, TransactionStatus.INERROR)


class Voucher:
    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection
        self._speaking = threading.Lock()
        self._is_stopped = False
        self._owner = threading.current_thread()
        self.note_use()
        _vouchers(os.getpid()).add(self)

    def note_use(self) -> None:
        """A request has a deadline, and one whose thread has hung must lose its locks well before a gate is late."""
        if threading.current_thread() is self._owner:
            self._used_at = monotonic()
            self._until = self._used_at + seconds_allowed.get() / 2

    def stop(self) -> None:
        """Must come before the connection is closed, which is not safe while another thread uses it."""
        with self._speaking:
            self._is_stopped = True

    def vouch_if_due(self) -> None:
        if not self._owner.is_alive() or not self._used_at + _interval() < monotonic() < self._until:
            return
        connection = self._connection
        with self._speaking:
            if self._is_stopped or not connection.lock.acquire(blocking=False):
                return
            try:
                with suppress(psycopg.Error):  # The connection's own thread meets the fault at its next query.
                    if connection.pgconn.transaction_status in _IN_A_TRANSACTION:
                        connection.pgconn.send_query(b"")
                        connection.wait(generators.execute(connection.pgconn))
            finally:
                connection.lock.release()


def _interval() -> float:
    return float(settings.SILENCE_SECONDS / 5)


@cache
def _vouchers(process_id: int) -> WeakSet[Voucher]:
    """A forked process inherits no thread, so each has its own."""
    vouchers: WeakSet[Voucher] = WeakSet()
    threading.Thread(target=_keep_vouching, args=[vouchers], name="vouching", daemon=True).start()
    return vouchers


def _keep_vouching(vouchers: WeakSet[Voucher]) -> None:
    while True:
        sleep(_interval())
        _vouch_for(vouchers)


def _vouch_for(vouchers: WeakSet[Voucher]) -> None:
    with suppress(RuntimeError):  # Another thread connected while the set was being copied.
        for voucher in list(vouchers):
            voucher.vouch_if_due()
