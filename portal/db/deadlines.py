"""How long one call to PostgreSQL may take, even while the server is alive.

A request has a limit. Commands and migrations have none, and jobs have their own time limits: for them the
connection only watches that the server still answers (see `portal.db.postgresql`). A wait for a lock has a limit
everywhere.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from math import inf

from django.conf import settings
from django.db import Error, connection
from django.http import HttpRequest, HttpResponse

seconds_allowed: ContextVar[float] = ContextVar("seconds_allowed", default=inf)


@contextmanager
def query_deadline(seconds: float) -> Iterator[None]:
    """Within the block, a call that takes longer raises `OperationalError`, and its transaction is lost."""
    token = seconds_allowed.set(seconds)
    try:
        yield
    finally:
        seconds_allowed.reset(token)


@contextmanager
def lock_deadline(seconds: float) -> Iterator[None]:
    """Within the block, a longer wait for a lock raises `OperationalError`. Use it outside any transaction."""
    if connection.vendor != "postgresql":
        yield
        return
    _set_lock_timeout(seconds)
    try:
        yield
    finally:
        with suppress(Error):  # A connection that was lost starts again with the usual limit.
            _set_lock_timeout(settings.REQUEST_QUERY_SECONDS)


def _set_lock_timeout(seconds: float) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT set_config('lock_timeout', %s, false)", [f"{round(1000 * seconds)}ms"])


def bound_queries(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        with query_deadline(settings.REQUEST_QUERY_SECONDS):
            return get_response(request)

    return middleware
