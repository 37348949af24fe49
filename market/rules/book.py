"""One hour's input to the markets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from market.rules.hourly_settings import HourlySetting
from market.rules.real_time import Outage
from market.rules.records import (
    Amendment,
    Award,
    Deferral,
    IntertieLimit,
    Offer,
    Requirement,
    Resource,
    Schedule,
    StandingContract,
    Transfer,
    ZoneLimit,
)
from market.rules.settings import Settings
from market.rules.terms import SYSTEM, Market, Service


def is_congested(congested_from: Market | None, market: Market) -> bool:
    """Day-Ahead congestion holds for the Hour-Ahead market too, and real time has the Hour-Ahead regions."""
    if market == Market.DA:
        return congested_from == Market.DA
    return congested_from is not None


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
    """The hour's awards so far, in the order in which they were made. Empty for the Day-Ahead market itself."""
    amendments: Sequence[Amendment] = ()
    """Those already run."""
    withdrawn: frozenset[tuple[str, Service]] = frozenset()
    """Resource and service of the Day-Ahead bids that are closed to amendments and purchases."""
    lapsed: frozenset[tuple[str, Service]] = frozenset()
    """Resource and service of the holdings, or for a purchase the bids, with no good certificate at the HA gate."""
    outages: Sequence[Outage] = ()
    """Only those that the market knows of."""
    zone_limits: Sequence[ZoneLimit] = ()
    intertie_limits: Sequence[IntertieLimit] = ()
    transfers: Sequence[Transfer] = ()
    """Those that the Hour-Ahead market carries out when it closes, in the order entered."""
    hourly_settings: Sequence[HourlySetting] = ()
    """The hour's own rows, which win over `settings`."""
    deferrals: Sequence[Deferral] = ()
    contracts: Sequence[StandingContract] = ()
    """Those whose certificate was good at the Day-Ahead gate. A later market needs them only for its transfers."""

    def regions(self, market: Market) -> Sequence[str]:
        return self.zones if is_congested(self.congested_from, market) else (SYSTEM,)

    def region_of_zone(self, zone: str, market: Market) -> str:
        return region_of(zone, self.congested_from, market)

    def region(self, resource: str, market: Market) -> str:
        return region_of(self.resources[resource].zone, self.congested_from, market)
