"""How long one call to PostgreSQL may take, even while the server is alive.

A request has a limit. Commands and migrations have none, and jobs have their own time limits: for them the
connection only watches that the server still answers (see `portal.db.postgresql`).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

from django.conf import settings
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


def bound_queries(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        with query_deadline(settings.REQUEST_QUERY_SECONDS):
            return get_response(request)

    return middleware
