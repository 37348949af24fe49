"""The kinds of column, each of which turns a cell's text into a value."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

from portal.files.conventions import BadCell, Conventions, without_exponent
from portal.files.repeated_hours import is_repeated
from portal.refusals import quoted

REQUIRED: Any = object()
CODE_LENGTH = 64
FLOAT_NOISE = Decimal("1e-9")

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_HOUR = re.compile(
    r"(?:he|h|hr|hour|hourending)?(?:(\d\d?):00-)?(\d\d?)(?:[.,]0+|:00|:00:00)?h?(am|pm|\*|x)?", re.ASCII
)


def squashed(text: str) -> str:
    """Without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def parse_hour(text: str) -> int | None:
    """The one hour that the text names by its end, or None."""
    match = _HOUR.fullmatch(without_exponent(re.sub(r"[\s_]", "", text.lower()).replace("–", "-")))
    if not match:
        return None
    start, hour, suffix = match[1], int(match[2]), match[3]
    if start is not None and (hour - int(start)) % (12 if suffix in ("am", "pm") else 24) != 1:
        return None
    if suffix in ("*", "x"):
        return 25 if is_repeated(hour) else None
    if suffix:
        return (hour % 12 + 12 * (suffix == "pm") or 24) if 1 <= hour <= 12 else None
    return hour if 1 <= hour <= 25 else None


@dataclass(frozen=True)
class Column:
    """Text. A column with no default is required."""

    name: str
    help: str = ""
    default: Any = REQUIRED
    aliases: Sequence[str] = ()
    length: int = 200
    may_be_number: ClassVar[bool] = False

    @property
    def is_required(self) -> bool:
        return self.default is REQUIRED

    def parse(self, text: str, conventions: Conventions) -> Any:
        if _CONTROL.search(text):
            raise BadCell("holds a control character")
        if len(text) > self.length:
            raise BadCell(f"is {len(text)} characters long, and the limit is {self.length}")
        return unicodedata.normalize("NFC", text)


@dataclass(frozen=True)
class Code(Column):
    length: int = CODE_LENGTH

    def parse(self, text: str, conventions: Conventions) -> str:
        code = super().parse(text.upper(), conventions)
        if not code.isprintable() or "/" in code or not squashed(code):
            raise BadCell(f"{quoted(text)} is not a code: it needs a letter or digit, on one line, with no '/'")
        return str(code)


@dataclass(frozen=True)
class Email(Column):
    def parse(self, text: str, conventions: Conventions) -> str:
        if not re.fullmatch(r"[^@\s<>,;\"]+@[^@\s<>,;\"]+", super().parse(text, conventions)):
            raise BadCell(f"{quoted(text)} is not an e-mail address")
        return text


@dataclass(frozen=True)
class Number(Column):
    may_be_number = True

    unit: str = ""
    places: int = 2
    least: Decimal | int = 0
    most: int = 1_000_000

    def parse(self, text: str, conventions: Conventions) -> Any:
        figure = text.removesuffix("%").rstrip() if self.unit == "%" else text
        return self.checked(conventions.number(figure), text)

    def checked(self, value: Decimal, text: str, may_be_finer: bool = False) -> Decimal | int:
        """The value in the column's steps. With `may_be_finer`, one between two steps is returned as it is."""
        if value > self.most:
            raise BadCell(f"{text} is above the limit of {self.most:,}")
        if value < self.least and not self.least == 0 < value + FLOAT_NOISE:
            raise BadCell(f"{text} is below the limit of {self.least:,}")
        rounded = round(value, self.places)
        if value != rounded and abs(value - rounded) > FLOAT_NOISE:
            if may_be_finer:
                return value
            raise BadCell(f"{text} is not in steps of {Decimal(1).scaleb(-self.places)}")
        return (rounded or abs(rounded)) if self.places else int(rounded)


@dataclass(frozen=True)
class Day(Column):
    latest: date = date(2199, 12, 31)

    def parse(self, text: str, conventions: Conventions) -> date:
        day = conventions.day(text)
        if not date(1900, 1, 1) <= day <= self.latest:
            raise BadCell(f"{day} is outside the years 1900 to {self.latest.year}")
        return day


@dataclass(frozen=True)
class Hour(Column):
    def parse(self, text: str, conventions: Conventions) -> int:
        if (hour := parse_hour(text)) is None:
            raise BadCell(f"{quoted(text)} is not an hour; hours end 1 to 24, and 25 is the repeated autumn hour")
        return hour


@dataclass(frozen=True)
class Flag(Column):
    def parse(self, text: str, conventions: Conventions) -> bool:
        if text.lower() in ("yes", "y", "true", "t", "1", "1.0", "x", "on", "✓"):
            return True
        if text.lower() in ("no", "n", "false", "f", "0", "0.0", "off"):
            return False
        raise BadCell(f"{quoted(text)} is not yes or no")


@dataclass(frozen=True)
class Choice(Column):
    choices: Sequence[str] = ()
    spellings: Mapping[str, str] = field(default_factory=dict)

    def offered(self) -> Sequence[str]:
        """The choices that a form offers."""
        return self.choices

    def label(self, choice: str) -> str:
        """With its first long spelling, for a form."""
        name = next((name for name, meant in self.spellings.items() if meant == choice and not name.isupper()), "")
        return f"{choice}: {name}" if name else choice

    def parse(self, text: str, conventions: Conventions) -> str:
        if (choice := self._meanings.get(squashed(text))) is None:
            raise BadCell(f"{quoted(text)} is not one of {', '.join(self.choices)}")
        return choice

    @cached_property
    def _meanings(self) -> dict[str, str]:
        others = {squashed(spelling): choice for spelling, choice in self.spellings.items() if choice in self.choices}
        return others | {squashed(choice): choice for choice in self.choices}


@dataclass(frozen=True)
class Calendar:
    """How the market numbers its hours, which the reader needs for time stamps and ranges."""

    time_zone: Callable[[], str]
    hour_starts: Callable[[date, str], Mapping[int, datetime]]
    """Given a day and a time zone, each hour's first instant, in time order."""


@dataclass(frozen=True)
class Report:
    """Another system's report, which is known by one header, and mixes the wanted rows with others."""

    title: str
    header: str
    wanted: str
    """What the wanted rows hold under that header."""
    synonyms: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Layout:
    name: str
    columns: Sequence[Column]
    across: str = ""
    """The column that a file with its hours across the top gives in those cells."""
    ignored: Sequence[str] = ()
    """Columns that an export adds, which draw no warning."""
    key: Sequence[str] = ()
    calendar: Calendar | None = None
    """Set for rows that have a date and an hour."""
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Other systems' headers for each column, best first. They count only where the column's own name is absent."""
    reports: Sequence[Report] = ()
    to_grids: Callable[[Any, bytes], tuple[list[Any], str]] | None = None
    """For a kind of file with shapes of its own. It gets the `Reading`, and stands in for `all_grids`."""
    suffixes: Sequence[str] = ()
    """How the names of the further files that `to_grids` reads end."""

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    @property
    def quantity(self) -> Number | None:
        """The column of power or energy that a header such as "kWh" stands for."""
        measured = [each for each in self.columns if isinstance(each, Number) and each.unit in ("MW", "MWh")]
        return next((each for each in measured if each.name in (self.across, "mw", "mwh")), None)

    @property
    def figure(self) -> str:
        """The name of the column that holds each row's main figure, if there is one."""
        return self.across or (self.quantity.name if self.quantity else "")

    @property
    def is_continuous(self) -> bool:
        """Whether every moment has a value, as with readings and prices, unlike instructions and outages."""
        return getattr(self.column(self.across), "unit", "") in ("MWh", "$/MWh")
