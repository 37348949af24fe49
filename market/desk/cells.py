"""The cells of the bid grid. Each knows what is stored, what the trader's page started from, and what was typed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from market.bidding.figures import read_alone
from market.bidding.models import Bid, Schedule
from market.desk.queries import RecentPrice
from market.rules.numbers import ZERO
from market.rules.terms import Service
from portal.wording import shown

SELF = "self"
"""Typed as the price, it marks self-provision."""

Typed = Mapping[str, str]
"""One resource's fields, by the names that they have in the form."""


@dataclass
class Offering:
    """A service's column."""

    service: Service
    name: str
    most_mw: Decimal = ZERO
    lowest_price: Decimal = ZERO
    highest_price: Decimal = ZERO
    problem: str = ""


@dataclass(frozen=True)
class Advice:
    """What an advisory clearing made of a cell, and how far its row may be revised."""

    price: Decimal | None
    awarded_mw: Decimal | None = None
    least_mw: Decimal | None = None
    highest_price: Decimal | None = None


@dataclass
class Cell:
    """The MW and the price of one hour and service."""

    hour: int
    offering: Offering
    stored: Bid | None
    held_mw: Decimal | None
    room_mw: Decimal | None
    """What the energy schedule leaves, if there is one."""
    mw: str = ""
    price: str = ""
    seen: str = ""
    """The stored text that the trader's page started from."""
    errors: dict[str, str] = field(default_factory=dict)
    is_locked: bool = False
    recent: RecentPrice | None = None
    buy_back_price: Decimal | None = None
    """What each MW below the holding is likely to cost."""
    lowering_terms: Mapping[str, object] = field(default_factory=dict)
    """What a total within the holding takes over, where no price is typed."""
    advice: Advice | None = None
    """It is there while the market takes revised rows."""

    @property
    def name(self) -> str:
        return f"{self.hour}-{self.offering.service}"

    @property
    def label(self) -> str:
        return f"hour {self.hour}, {self.offering.name}"

    @property
    def stored_text(self) -> str:
        if self.stored is None:
            return "|"
        return f"{shown(self.stored.mw)}|{SELF if self.stored.self_provided else self.stored.price}"

    @property
    def stored_in_words(self) -> str:
        return self.stored_text.replace("|", " MW at ")

    @property
    def is_empty(self) -> bool:
        return not (self.mw or self.price)

    def take(self, typed: Typed) -> bool:
        """Takes over what was typed, and says whether it differs from what the page started from."""
        mw, price, seen = (typed.get(f"{part}-{self.name}") for part in ("mw", "price", "seen"))
        if mw is None or price is None or f"{mw.strip()}|{price.strip()}" == seen:
            return False
        self.mw = mw.strip()
        self.price = price.strip()
        self.seen = seen or "|"
        self.is_locked = False
        return True

    def values(self) -> dict[str, object]:
        is_own = self.price.lower() in (SELF, "s")
        mw = read_alone(self.mw)
        values: dict[str, object] = {
            "service": self.offering.service,
            "mw": mw,
            "price": "" if is_own else read_alone(self.price),
            "self_provided": is_own,
            "iso_ordered": False,
        }
        if not (self.held_mw and isinstance(mw, Decimal) and mw <= self.held_mw):
            return values
        # Such a total offers nothing, so its price decides nothing.
        form = {} if self.price else {name: self.lowering_terms[name] for name in ("price", "self_provided")}
        return {**({} if self.stored else self.lowering_terms), **values, **form}


@dataclass
class ScheduleCell:
    """One hour's energy schedule."""

    hour: int
    stored: Schedule | None
    day_ahead: Schedule | None
    """In the Hour-Ahead grid, the row that stands while this cell is empty."""
    is_locked: bool
    mw: str = ""
    seen: str = ""
    errors: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.hour}-energy"

    @property
    def label(self) -> str:
        return f"hour {self.hour}, energy schedule"

    @property
    def stored_text(self) -> str:
        return shown(self.stored.mw) if self.stored else ""

    @property
    def stored_in_words(self) -> str:
        return f"{self.stored_text} MW"

    @property
    def is_empty(self) -> bool:
        return not self.mw

    def take(self, typed: Typed) -> bool:
        mw = typed.get(f"mw-{self.name}")
        seen = typed.get(f"seen-{self.name}", "")
        if mw is None or mw.strip() == seen:
            return False
        self.mw = mw.strip()
        self.seen = seen
        self.is_locked = False
        return True

    def values(self) -> dict[str, object]:
        """A first Hour-Ahead row takes over the Day-Ahead row's other terms, which it would otherwise drop."""
        values: dict[str, object] = {"mw": read_alone(self.mw), "gmm": None}
        if self.day_ahead and not self.stored:
            values["on_demand_mw"] = self.day_ahead.on_demand_mw
        return values


@dataclass
class Line:
    hour: int
    schedule_mw: Decimal | None
    closed: str
    cells: list[Cell]
    schedule: ScheduleCell | None = None
