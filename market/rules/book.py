"""One hour's input to the markets, and what a market makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from market.rules.records import Amendment, Auction, Award, Offer, Requirement, Resource, Schedule, SpareBid
from market.rules.settings import Settings
from market.rules.terms import SYSTEM, Market, Service


def is_congested(congested_from: Market | None, market: Market) -> bool:
    """Day-Ahead congestion holds for the Hour-Ahead market too."""
    return congested_from == Market.DA or congested_from == market


def region_of(zone: str, congested_from: Market | None, market: Market) -> str:
    return zone if is_congested(congested_from, market) else SYSTEM


@dataclass(frozen=True, slots=True)
class Book:
    """Rows of both markets. `offers` has only those that were still good when their market closed."""

    hour: int
    settings: Settings
    zones: Sequence[str]
    resources: Mapping[str, Resource]
    congested_from: Market | None = None
    schedules: Sequence[Schedule] = ()
    requirements: Sequence[Requirement] = ()
    offers: Sequence[Offer] = ()
    awards: Sequence[Award] = ()
    """The Day-Ahead awards so far, amended ones included. Empty for the Day-Ahead market itself."""
    amendments: Sequence[Amendment] = ()
    """Those already run."""
    withdrawn: frozenset[tuple[str, Service]] = frozenset()
    """Resource and service of the Day-Ahead bids that are closed to amendments."""
    lapsed: frozenset[tuple[str, Service]] = frozenset()
    """Resource and service of the holdings whose certificate is not good at the Hour-Ahead gate."""


@dataclass(frozen=True, slots=True)
class Saving:
    """What the rational buyer's choice costs in one region, beside buying each need (§8.2.3.6)."""

    region: str
    plain_cost: Decimal
    cost: Decimal
    lower_bound: Decimal
    """No admissible choice with the same shortfalls costs less."""
