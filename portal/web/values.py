"""How values look on a page."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal

from django.utils.html import format_html
from django.utils.text import slugify

from portal.web.declarations import Col
from portal.wording import moment, number

_CENT = Decimal("0.01")
_TONES = {
    "good": "done published won matched certified passed issued accepted paid final approved saved open active "
    "self-provided sold acknowledged balanced ready released covered",
    "bad": "failed refused mismatched disqualified rejected withdrawn suspended overdue late left-out short expired "
    "discarded written-off out to-repay",
    "warn": "waiting running warned warning shared marginal cut pending submitted preliminary unpaid part-paid "
    "clearing correcting in-review estimated to-do outdated draft held planned paid-short",
}
_TONE_OF = {word: tone for tone, words in _TONES.items() for word in words.split()}


def badge(text: str) -> str:
    words = str(text).replace("_", " ")
    words = words.capitalize() if words.isupper() else words
    return format_html('<span class="badge {}">{}</span>', _TONE_OF.get(slugify(words), ""), words)


def value_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, datetime):
        return moment(value)
    if isinstance(value, date):
        return value.isoformat()
    return number(value) if isinstance(value, Decimal) else str(value)


def price_text(value: Decimal) -> str:
    """Two decimals. Pointing at a figure that had more shows them."""
    rounded = value.quantize(_CENT, ROUND_HALF_UP) + 0  # Adding turns -0 into 0.
    if rounded == value:
        return number(rounded)
    return format_html('<span title="{}">{}</span>', number(value), number(rounded))


def cell(column: Col, row: object, is_exact: bool = False) -> str:
    """A row's own page is exact, and gives a price with all its decimals."""
    value = column.of(row)
    if value in (None, ""):
        return ""
    text = value_text(value)
    if isinstance(value, Decimal) and column.unit.startswith("$") and not is_exact:
        text = price_text(value)
    elif isinstance(value, str):
        text = column.names.get(value, text)
    if column.badge:
        text = badge(text)
    url = column.link(row) if column.link else None
    return format_html('<a href="{}">{}</a>', url, text) if url else text
