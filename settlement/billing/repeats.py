"""Whether a line of a file has been seen before. Files overlap, and a bank rewords a line between two downloads."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Protocol, TypeVar

from settlement.billing.references import numbers_in

NEAR = timedelta(days=4)
"""Two dates of one payment, such as its booking and its value, can be a long weekend apart."""

_NO_ID = re.compile(r"|nonref|notprovided|n/?a|none|null|-+|\d(\.\d+)?e\+?\d+")
"""The last is a long number that a spreadsheet has cut short."""


class Line(Protocol):
    paid_date: date
    amount: Decimal
    reference: str
    bank_id: str
    currency: str


Stored = TypeVar("Stored", bound=Line)


def id_of(line: Line) -> str:
    """The bank's id, without the leading zeros that a spreadsheet drops. It is empty if the line has none."""
    text = line.bank_id.lower().lstrip("'").lstrip("0")
    return "" if _NO_ID.fullmatch(text) else text


def _wording(line: Line) -> str:
    return " ".join(line.reference.lower().split())


def _quote_other_invoices(one: Line, other: Line) -> bool:
    """Six digits that are no invoice's, such as a date, may be among the numbers of both."""
    own, others = numbers_in(one.reference), numbers_in(other.reference)
    return bool(own - others and others - own)


def is_same(one: Line, other: Line) -> bool:
    """An id that comes with another amount, week or invoice may have been used again, so it does not decide."""
    if (one.amount, one.currency, id_of(one)) != (other.amount, other.currency, id_of(other)):
        return False
    if id_of(one):
        return abs(one.paid_date - other.paid_date) <= 2 * NEAR and not _quote_other_invoices(one, other)
    return (one.paid_date, _wording(one)) == (other.paid_date, _wording(other))


def resembles(one: Line, other: Line) -> bool:
    if id_of(one) and id_of(other):
        return id_of(one) == id_of(other)
    is_near = abs(one.paid_date - other.paid_date) <= NEAR
    return (
        is_near
        and (one.amount, one.currency) == (other.amount, other.currency)
        and not _quote_other_invoices(one, other)
    )


def twins(lines: Sequence[Line], stored: Sequence[Stored]) -> list[Stored | None]:
    """For each line the stored one that it is. Each counts once, since two equal lines of a file are two payments."""
    left: dict[Decimal, list[Stored]] = defaultdict(list)
    for each in stored:
        left[each.amount].append(each)
    found = []
    for line in lines:
        twin = next((each for each in left[line.amount] if is_same(line, each)), None)
        if twin is not None:
            left[line.amount] = [each for each in left[line.amount] if each is not twin]
        found.append(twin)
    return found


class Lookalikes:
    """Stored lines, indexed for finding the one that a new line resembles."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._index: dict[object, list[Line]] = defaultdict(list)
        for line in lines:
            self._index[line.amount].append(line)
            self._index[id_of(line) or None].append(line)

    def of(self, line: Line) -> Line | None:
        candidates = [*self._index.get(id_of(line), ()), *self._index.get(line.amount, ())]
        return next((each for each in candidates if resembles(line, each)), None)
