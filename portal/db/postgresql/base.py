"""Each side of a connection watches the other.

A frozen server enforces no `statement_timeout`, and its machine still answers TCP keepalives, so the client must
keep the time. Silence alone proves nothing, since a migration or a wait for a lock is silent too. After a few silent
seconds the client therefore sends a query on a second connection, and gives up only if that is ignored as well.

A frozen client frees no lock, so the server is told to end a transaction that falls silent. A client that is only
busy says so (see `portal.db.postgresql.vouching`).
"""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from time import monotonic
from typing import Any, TypeVar

import psycopg
from django.conf import settings
from django.db.backends.postgresql import base
from psycopg import generators
from psycopg.abc import PQGen

from portal.db.deadlines import query_deadline, seconds_allowed
from portal.db.postgresql.vouching import Voucher

Result = TypeVar("Result")

SILENT_SECONDS = 4
DEFAULT_OPTIONS = {
    "application_name": "headroom",
    "connect_timeout": 5,
    # These notice, within a minute, a machine that has vanished from the network.
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
}
"""`DATABASE_URL` can override each."""


class _Stalled(psycopg.OperationalError):
    pass


def _server_answers(parameters: dict[str, Any]) -> bool:
    """A pooler accepts a connection whatever has become of the server, so only a query shows life."""
    try:
        probe = psycopg.connect(**parameters, autocommit=True)
    except psycopg.errors.ConnectionTimeout:
        return False
    except psycopg.OperationalError:
        return True  # A refusal, such as "too many clients", is an answer.
    with closing(probe), query_deadline(float(parameters["connect_timeout"])):
        try:
            probe.pgconn.send_query(b"SELECT 1")
            probe.wait(_watched(generators.execute(probe.pgconn), server_answers=lambda: True))
        except psycopg.OperationalError:
            return False
    return True


def _watched(call: PQGen[Result], server_answers: Callable[[], bool]) -> PQGen[Result]:
    """psycopg resumes a call when its socket is ready, and also ten times a second while it is not."""
    started = heard_at = monotonic()
    try:
        waiting_for = next(call)
        while True:
            is_ready = yield waiting_for
            if is_ready:
                heard_at = monotonic()
            elif monotonic() - started > seconds_allowed.get():
                raise _Stalled(f"The database did not finish within {seconds_allowed.get()} seconds.")
            elif monotonic() - heard_at > SILENT_SECONDS:
                if not server_answers():
                    raise _Stalled("The database server has stopped answering.")
                heard_at = monotonic()
            waiting_for = call.send(is_ready)
    except StopIteration as end:
        return end.value


def _watch(connection: psycopg.Connection, server_answers: Callable[[], bool], voucher: Voucher) -> None:
    """Every exchange with the server, from a query to a commit or a COPY, passes through `wait`."""
    unwatched = connection.wait

    def wait(call: PQGen[Result], *arguments: float, **options: float) -> Result:
        try:
            return unwatched(_watched(call, server_answers), *arguments, **options)
        except _Stalled:
            connection.close()  # It is in the middle of an exchange. The server rolls its transaction back.
            raise
        except psycopg.errors.IdleInTransactionSessionTimeout as error:
            raise _Stalled("This process was silent for too long, so the database ended its transaction.") from error
        finally:
            voucher.note_use()

    vars(connection)["wait"] = wait


def _session_settings() -> dict[str, str]:
    silence = settings.SILENCE_SECONDS
    return {
        # After waiting for a lock, a transaction must see what the holder committed, whatever the server's default.
        "default_transaction_isolation": "read committed",
        "idle_in_transaction_session_timeout": f"{silence}s",
        "lock_timeout": f"{settings.REQUEST_QUERY_SECONDS}s",
        # Without this, a query whose client has given up runs to its end, and keeps its locks.
        "client_connection_check_interval": "1s",
        "tcp_keepalives_idle": f"{max(1, silence // 2)}s",
        "tcp_keepalives_interval": f"{max(1, silence // 6)}s",
        "tcp_keepalives_count": "3",
        "tcp_user_timeout": f"{silence}s",
    }


def _set_up_session(connection: psycopg.Connection) -> int:
    """Returns the id of the server's process. A pooler would refuse these settings as options of the connection."""
    wanted = _session_settings()
    calls = ", ".join(["set_config(%s, %s, false)"] * len(wanted))
    arguments = [word for pair in wanted.items() for word in pair]
    (row,) = connection.execute(f"SELECT pg_backend_pid(), {calls}", arguments).fetchall()
    return int(row[0])


class DatabaseWrapper(base.DatabaseWrapper):
    is_pooled = False
    """Whether a pooler, such as PgBouncer, stands before the server."""

    def get_new_connection(self, conn_params: dict[str, Any]) -> psycopg.Connection:
        parameters = DEFAULT_OPTIONS | conn_params
        connection: psycopg.Connection = super().get_new_connection(parameters)
        self._voucher = Voucher(connection)
        _watch(connection, partial(_server_answers, parameters), self._voucher)
        connection.autocommit = True
        self.is_pooled = _set_up_session(connection) != connection.info.backend_pid  # A pooler makes its id up.
        connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
        if self.is_pooled:
            self.close_at = monotonic()  # An idle web thread must not keep a connection that a worker waits for.
        return connection

    def _close(self) -> None:
        if self.connection is not None:
            self._voucher.stop()
        super()._close()  # type: ignore[misc]
