"""The kinds of column, each of which turns a cell's text into a value."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar

from portal.files.conventions import BadCell, Conventions
from portal.refusals import quoted

REQUIRED: Any = object()
CODE_LENGTH = 64
FLOAT_NOISE = Decimal("1e-9")

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_HOUR = re.compile(r"(?:he|h|hr|hour|hourending)?(?:\d\d?:00-)?(\d\d?)(?:[.,]0+|:00|:00:00)?h?(am|pm|\*|x)?", re.ASCII)


def squashed(text: str) -> str:
    """Without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def parse_hour(text: str) -> int | None:
    match = _HOUR.fullmatch(re.sub(r"[\s_]", "", text.lower()).replace("–", "-"))
    if not match:
        return None
    hour, suffix = int(match[1]), match[2]
    if suffix in ("*", "x"):
        return 25 if hour == 2 else None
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
        value = conventions.number(text)
        if value > self.most:
            raise BadCell(f"{text} is above the limit of {self.most:,}")
        if value < self.least and not self.least == 0 < value + FLOAT_NOISE:
            raise BadCell(f"{text} is below the limit of {self.least:,}")
        rounded = round(value, self.places)
        if abs(value - rounded) > FLOAT_NOISE:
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

    def label(self, choice: str) -> str:
        """With its first long spelling, for a form."""
        name = next((name for name, meant in self.spellings.items() if meant == choice and not name.isupper()), "")
        return f"{choice}: {name}" if name else choice

    def parse(self, text: str, conventions: Conventions) -> str:
        for spelling, choice in (*zip(self.choices, self.choices, strict=True), *self.spellings.items()):
            if squashed(spelling) == squashed(text) and choice in self.choices:
                return choice
        raise BadCell(f"{quoted(text)} is not one of {', '.join(self.choices)}")


@dataclass(frozen=True)
class Layout:
    name: str
    columns: Sequence[Column]
    across: str = ""
    """The column that a file with its hours across the top gives in those cells."""
    ignored: Sequence[str] = ()
    """Columns that an export adds, which draw no warning."""
