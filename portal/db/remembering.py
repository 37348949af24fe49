"""The parts of a page ask the same questions again and again, such as the time zone. Each answer is read once."""

from collections.abc import Callable
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from django.db import connection
from django.http import HttpRequest, HttpResponse

Question = ParamSpec("Question")
Answer = TypeVar("Answer")


def _open_transactions() -> int:
    return len(connection.atomic_blocks)


@dataclass
class _Page:
    transactions: int
    """How many were open when the request began."""
    answers: dict[object, Any] = field(default_factory=dict)


_page: ContextVar[_Page | None] = ContextVar("page", default=None)


def once_per_page(read: Callable[Question, Answer]) -> Callable[Question, Answer]:
    """Only a GET remembers, and not within a transaction, where a preview makes its changes."""

    @wraps(read)
    def remembered(*arguments: Question.args, **named: Question.kwargs) -> Answer:
        page = _page.get()
        if page is None or _open_transactions() != page.transactions:
            return read(*arguments, **named)
        question = (read, arguments, tuple(named.items()))
        if question not in page.answers:
            page.answers[question] = read(*arguments, **named)
        return copy(page.answers[question])

    return remembered


def remember_reads(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        token = _page.set(_Page(_open_transactions()) if request.method == "GET" else None)
        try:
            return get_response(request)
        finally:
            _page.reset(token)

    return middleware
