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
_US_DOLLAR = r"US\$|USD|U\.?S\.? dollars?"
_ANY_DOLLAR = r"\$|dollars?"
_NOT_OURS = "¤"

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


@cache
def _spellings(currency: str) -> re.Pattern[str]:
    """The currency's own spellings, and else the US dollar's."""
    own = [currency, sign_of(currency), name_of(currency), name_of(currency, 1)]
    has_dollar_sign = re.search("dollar|peso", name_of(currency)) or "$" in sign_of(currency)
    ours = "|".join([*map(re.escape, own), *([_ANY_DOLLAR] if has_dollar_sign else [])])
    return re.compile(rf"(?<![a-z])(?:(?P<us>{_US_DOLLAR})|(?P<own>{ours})|{_ANY_DOLLAR})(?![a-z])", re.IGNORECASE)


def as_declared(text: str) -> str:
    """A file's text with `$` for the market's own sign, code or name, and with no `$` that stands for another."""
    if code() == DEFAULT:
        return text
    return _spellings(code()).sub(lambda match: "$" if match["own"] else _NOT_OURS, text)


def other_dollar(text: str) -> str:
    """The dollar that the text names, in a market that has another currency."""
    found = () if code() == DEFAULT else _spellings(code()).finditer(text)
    return next((match[0] for match in found if not match["own"]), "")
