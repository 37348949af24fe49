"""The pieces of which a page is put together. A template draws any of them with `{% part piece %}`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeGuard

from portal.currency import signed
from portal.web.declarations import Card, Chart


@dataclass(frozen=True, slots=True)
class Cell:
    """A value of a table or a matrix, with more than its text."""

    value: object
    link: str = ""
    tone: str = ""
    """One of good, warn, bad and muted."""
    mark: str = ""
    """A character after the value, which a matrix's legend explains."""
    note: str = ""
    """It is shown on pointing at the cell."""
    is_badge: bool = False
    more: dict[str, object] | None = None
    """Further fields of a matrix cell's record in the API."""


def value_of(cell: object) -> object:
    return cell.value if isinstance(cell, Cell) else cell


def is_figure(value: object) -> TypeGuard[Decimal | int]:
    return isinstance(value, Decimal | int) and not isinstance(value, bool)


@dataclass(frozen=True)
class Table:
    """Rows that were worked out. Each holds plain values or `Cell`s."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    empty: str = "There is nothing to show."
    totals: Sequence[object] = ()
    """A last row, with a value for each column."""
    most: int | None = None
    """If given, only so many rows are drawn, followed by the number of the others."""
    more: str = ""
    """The address at which the others are."""
    count: int = 0
    """How many there are in all, where `rows` holds only the first few."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of a column, for its heading. A price is drawn with two decimals."""
    is_paged: bool = False
    """Whether it is drawn a hundred rows at a time, under headings that sort it. Only a page's main table can be."""

    @property
    def left_out(self) -> int:
        return max(self.count, len(self.rows)) - len(self.rows[: self.most])

    def exported(self) -> tuple[Sequence[str], Iterator[list[object]]]:
        return list(map(signed, self.header)), ([value_of(cell) for cell in row] for row in self.rows)


@dataclass(frozen=True)
class Note:
    text: str
    tone: str = ""
    """One of good, warn and bad; without one it is a plain paragraph."""
    link: str = ""
    link_text: str = "Open it"


@dataclass(frozen=True)
class Figures:
    """The few numbers that answer a page's question, each under its label."""

    figures: Sequence[tuple[str, object]]


@dataclass(frozen=True)
class Cards:
    """Cards and charts side by side."""

    cards: Sequence[Card | Chart]
