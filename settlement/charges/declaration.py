"""What the declaration of a charge says. The declarations themselves are in `glossary`."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Family(StrEnum):
    """The groups in which charts show the charges."""

    CAPACITY = "Capacity"
    USER_CHARGES = "User charges"
    PENALTIES = "Penalties"
    ENERGY = "Energy"
    OTHER = "Other"


@dataclass(frozen=True)
class Calculation:
    """Names the function that returns a charge's lines, as `module.function` in `settlement.charges`.

    Charges that are worked out together name the same function, which runs once.
    """

    path: str


class Hourly(Calculation):
    """The function takes an `HourWork`, and runs for each hour."""


class Daily(Calculation):
    """The function takes a `DayWork`, and runs once all the hours are settled."""


class Entry(NamedTuple):
    name: str
    section: str
    """The section of the tariff that provides for the charge."""
    meaning: str
    inputs: tuple[str, ...] = ()
    """The lists that a line's page links to, as the data behind it."""
    family: Family | None = None
    calculation: Calculation | None = None
    balanced_by: str = ""
    """The code of the charge that shares out the opposite of this one's lines, where another calculation does so."""


class BadDeclaration(Exception):
    """A charge's declaration lacks something, or disagrees with its calculation."""
