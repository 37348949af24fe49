"""How values look on a page."""

from datetime import date, datetime
from decimal import Decimal

from django.utils.html import format_html
from django.utils.text import slugify

from portal.web.declarations import Col
from portal.wording import moment, number

_TONES = {
    "good": "done published won matched certified passed issued accepted paid final approved saved open active "
    "self-provided sold acknowledged balanced ready",
    "bad": "failed refused mismatched disqualified rejected withdrawn suspended overdue late left-out short expired",
    "warn": "waiting running warned warning shared marginal cut pending submitted preliminary unpaid part-paid "
    "clearing correcting in-review estimated to-do outdated",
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


def cell(column: Col, row: object) -> str:
    value = column.of(row)
    if value in (None, ""):
        return ""
    text = value_text(value)
    label = dict(getattr(column.model_field, "choices", None) or ()).get(value, text)
    if column.badge:
        text = badge(label)
    elif label != text:
        text = format_html('<abbr title="{}">{}</abbr>', label, text) if len(text) <= 2 else label
    url = column.link(row) if column.link else None
    return format_html('<a href="{}">{}</a>', url, text) if url else text
