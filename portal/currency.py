"""The market's currency. Headings, units and formulas are declared with `$`, which stands for its sign."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from babel.numbers import get_currency_name, get_currency_symbol

DEFAULT = "USD"
_LOCALE = "en_US"
_BARE_SIGN = re.compile(r"(?<![A-Z])\$(?=(\d)?)")

_source: ContextVar[Callable[[], str]] = ContextVar("currency", default=lambda: DEFAULT)


@contextmanager
def using(source: Callable[[], str]) -> Iterator[None]:
    """Within the block the currency is what `source` says. It is asked once, and only if the answer is needed."""
    token = _source.set(cache(source))
    try:
        yield
    finally:
        _source.reset(token)


def code() -> str:
    """Its ISO 4217 code."""
    return _source.get()()


@cache
def sign_of(currency: str) -> str:
    """As English text writes it, such as €, CA$ or CHF. Only the US dollar's is a bare $."""
    return get_currency_symbol(currency, _LOCALE)


@cache
def name_of(currency: str, count: int = 2) -> str:
    """For example "euros"."""
    return get_currency_name(currency, count, _LOCALE)


def signed(text: str) -> str:
    """The product's own text with the market's sign for each `$`. It is never for text that a user wrote."""
    if "$" not in text or code() == DEFAULT:
        return text
    sign = sign_of(code())
    before_figure = f"{sign} " if sign[-1].isalpha() else sign
    return _BARE_SIGN.sub(lambda match: before_figure if match[1] else sign, text)
