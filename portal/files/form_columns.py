"""Kinds of field that only forms and the API have, beside those of files."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.utils import timezone

from portal.files.columns import Code, Column
from portal.files.conventions import BadCell, Conventions
from portal.refusals import quoted


@dataclass(frozen=True)
class Lookup(Code):
    """A code that a form offers from a list. The operation still checks it."""

    options: Callable[[Any], Iterable[tuple[str, str]]] = lambda user: ()
    among: Sequence[str] = ()
    staff_only: bool = False

    def parse(self, text: str, conventions: Conventions) -> str:
        code = super().parse(text, conventions)
        if self.among and code not in self.among:
            raise BadCell(f"{quoted(text)} is not one of {', '.join(self.among)}")
        return code


@dataclass(frozen=True)
class Prose(Column):
    length: int = 4000


@dataclass(frozen=True)
class Instant(Column):
    """In market time, unless it has an offset."""

    def parse(self, text: str, conventions: Conventions) -> datetime:
        try:
            instant = datetime.fromisoformat(text)
            if 1900 <= instant.year < 2200:
                return (instant if instant.tzinfo else timezone.make_aware(instant)).astimezone(UTC)
        except ValueError:
            pass
        raise BadCell(f"{quoted(text)} is not a time; write it like 2006-07-24T16:00")


@dataclass(frozen=True)
class Files(Column):
    default: Any = ()


REASON = Prose("reason", "It is kept in the record.")
