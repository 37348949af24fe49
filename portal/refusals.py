"""How bad input is refused: every fault, each with its place and cause."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Fault:
    message: str
    column: str = ""
    row: int | None = None
    source: str = ""

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.source, self.row) if part)
        return ": ".join(part for part in (place, self.column, self.message) if part)


class Refused(Exception):
    """Nothing was saved."""

    def __init__(self, faults: str | Iterable[Fault], column: str = "") -> None:
        self.faults = [Fault(faults, column)] if isinstance(faults, str) else list(faults)
        super().__init__("\n".join(map(str, self.faults)))


class Conflict(Refused):
    """Someone else changed the same thing first."""


def quoted(text: str) -> str:
    """A user's text, cut short and kept on one line for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
