"""How figures and times are written in pages, notices and refusals."""

from datetime import datetime, time
from decimal import Decimal

from django.utils import timezone

from portal.currency import signed
from portal.files.writer import plain


def number(value: Decimal | int | str | None) -> str:
    """Two decimals, and more only where they are not zeros."""
    if value is None or value == "":
        return ""
    whole, _, part = f"{Decimal(value):,f}".partition(".")
    return f"{whole}.{part.rstrip('0'):0<2}"


def money(value: Decimal) -> str:
    return signed(f"{'-' if value < 0 else ''}${number(abs(value))}")


def moment(value: datetime) -> str:
    return f"{timezone.localtime(value):%Y-%m-%d %H:%M %Z}"


def shown(value: object) -> str:
    """A value as a user would type it, with no trailing zeros."""
    if value is None or value == ():
        return ""
    if isinstance(value, time):
        return f"{value:%H:%M}"
    text = str(plain(value))
    return text.rstrip("0").rstrip(".") if isinstance(value, Decimal) and "." in text else text


def in_words(code: str) -> str:
    """For example "Non-generator" for NON_GENERATOR. A short code, such as SP, is the trade's own word and stays."""
    if len(code) <= 3 or not code.isupper():
        return code
    return code.replace("NON_", "NON-").replace("_", " ").capitalize()


def counted(count: int, noun: str, plural: str = "") -> str:
    """For example "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
