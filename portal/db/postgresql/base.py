"""A frozen server enforces no `statement_timeout`, and its machine still answers TCP keepalives, so the client must
keep the time. Silence alone proves nothing, since a migration or a wait for a lock is silent too. After a few silent
seconds the client therefore opens a second connection, and gives up only if the server ignores that as well.
"""

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any, TypeVar

import psycopg
from django.db.backends.postgresql import base
from psycopg.abc import PQGen

from portal.db.deadlines import seconds_allowed

Result = TypeVar("Result")

SILENT_SECONDS = 4
DEFAULT_OPTIONS = {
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
    try:
        psycopg.connect(**parameters).close()
    except psycopg.errors.ConnectionTimeout:
        return False
    except psycopg.OperationalError:
        pass  # A refusal, such as "too many clients", is an answer.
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


def _watch(connection: psycopg.Connection, server_answers: Callable[[], bool]) -> None:
    """Every exchange with the server, from a query to a commit or a COPY, passes through `wait`."""
    unwatched = connection.wait

    def wait(call: PQGen[Result], *arguments: float, **options: float) -> Result:
        try:
            return unwatched(_watched(call, server_answers), *arguments, **options)
        except _Stalled:
            connection.close()  # It is in the middle of an exchange. The server rolls its transaction back.
            raise

    vars(connection)["wait"] = wait


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> psycopg.Connection:
        parameters = DEFAULT_OPTIONS | conn_params
        connection: psycopg.Connection = super().get_new_connection(parameters)
        _watch(connection, partial(_server_answers, parameters))
        # After waiting for a lock, a transaction must see what the holder committed, whatever the server's default.
        connection.autocommit = True
        connection.execute("SET default_transaction_isolation = 'read committed'")
        connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
        return connection
