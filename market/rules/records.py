"""What the rules read and what a market decides. Records of one hour do not repeat its date and hour."""

import datetime
from dataclasses import dataclass
from decimal import Decimal

from market.rules.numbers import ZERO
from market.rules.terms import REDUCTIONS, AwardKind, CheckKind, Energy, Market, ResourceKind, Service


@dataclass(frozen=True, slots=True)
class Resource:
    code: str
    sc: str
    zone: str
    kind: ResourceKind
    max_mw: Decimal
    min_mw: Decimal = ZERO
    ramp_mw_min: Decimal | None = None
    hydro: bool = False
    firm: bool = True
    dynamic: bool = False
    mss: bool = False
    system_unit: str | None = None
    intertie: str = ""
    energy_mwh: Decimal | None = None
    """What a unit with storage can hold."""

    @property
    def lowest_schedule(self) -> Decimal:
        """Storage schedules down to its charging rate, and everything else to 0."""
        return min(self.min_mw, ZERO)

    @property
    def is_metered(self) -> bool:
        """Imports and exports are deemed delivered, and a System Unit is metered for its parts."""
        return self.kind not in (ResourceKind.IMPORT, ResourceKind.EXPORT) and not self.system_unit


@dataclass(frozen=True, slots=True)
class Offer:
    """A bid or, with no price, self-provision. A limit that is None is the resource's own."""

    market: Market
    resource: str
    service: Service
    mw: Decimal
    price: Decimal | None
    ramp_mw_min: Decimal | None = None
    min_mw: Decimal | None = None
    max_mw: Decimal | None = None
    delay_min: Decimal = ZERO
    contingency_only: bool = False
    same_capacity: bool = True
    iso_ordered: bool = False
    paid_as_bid: bool = False
    """Its certificate has a cost-based rate cap (§8.4.7.2)."""


@dataclass(frozen=True, slots=True)
class StandingContract:
    """A long-term Replacement contract. In a book, its MW are no more than its certificate's."""

    resource: str
    mw: Decimal
    price: Decimal


@dataclass(frozen=True, slots=True)
class Schedule:
    market: Market
    resource: str
    mw: Decimal
    on_demand_mw: Decimal = ZERO
    gmm: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Requirement:
    market: Market
    zone: str
    """A zone, or SYSTEM."""
    service: Service
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Amendment:
    zone: str
    """A zone, or SYSTEM. It buys in the Day-Ahead region that holds the zone."""
    service: Service
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Deferral:
    zone: str
    """A zone, or SYSTEM. It lowers the requirement of the Day-Ahead region that holds the zone."""
    service: Service
    mw: Decimal


@dataclass(frozen=True, slots=True)
class ZoneLimit:
    """The least and the most of a service that a zone's resources may hold. None is no limit."""

    market: Market
    zone: str
    service: Service
    min_mw: Decimal | None = None
    max_mw: Decimal | None = None


@dataclass(frozen=True, slots=True)
class IntertieLimit:
    """The most that an intertie's imports may hold of all upward services together, and of Regulation Down."""

    market: Market
    intertie: str
    up_mw: Decimal | None = None
    down_mw: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Transfer:
    """An approved move of held capacity to another resource of the same SC."""

    market: Market
    """DA if it was approved before the Hour-Ahead gate, else HA."""
    service: Service
    from_resource: str
    to_resource: str
    mw: Decimal
    certified_mw: Decimal
    """The MW of the target's certificate, or 0 if it was not good at the Hour-Ahead gate."""


@dataclass(frozen=True, slots=True)
class Purchase:
    zone: str
    """A zone, or SYSTEM. It buys in the Hour-Ahead region that holds the zone."""
    service: Service
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Trade:
    market: Market
    zone: str
    service: Service | Energy
    seller: str
    buyer: str
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Award:
    """`mw` is above 0; in the Hour-Ahead market it is the change."""

    market: Market
    resource: str
    service: Service
    kind: AwardKind
    mw: Decimal
    price: Decimal | None = None
    """The price paid, for SOLD, AMENDED and CONTRACT."""
    of_self_provision: bool = False
    """Whether the capacity that was bought back or moved was self-provided, not sold."""
    iso_ordered: bool = False
    """A BUY_BACK that the ISO ordered, which is not charged."""

    @property
    def change(self) -> Decimal:
        """What it adds to the MW that the resource holds."""
        return -self.mw if self.kind in REDUCTIONS else self.mw


@dataclass(frozen=True, slots=True)
class Auction:
    """One service in one region and hour, as first cleared."""

    market: Market
    region: str
    service: Service
    requirement_mw: Decimal
    self_provided_mw: Decimal
    need_mw: Decimal
    bought_mw: Decimal
    shortfall_mw: Decimal
    price: Decimal | None
    unmet_minimum_mw: Decimal = ZERO


@dataclass(frozen=True, slots=True)
class SpareBid:
    """The cheapest bid for a service that still has MW available when a market has finished (§8.12(b))."""

    market: Market
    region: str
    service: Service
    price: Decimal


@dataclass(frozen=True, slots=True)
class Check:
    """The result of a compliance test or audit (§8.10)."""

    date: datetime.date
    hour: int
    resource: str
    service: Service
    kind: CheckKind
    required_mw: Decimal
    delivered_mw: Decimal
    passed: bool
    """Judged by the `test_pass_pct` of its own date."""
    available_through: datetime.date | None = None
    excused: bool = False
    only_late: bool = False
    """It failed although its MW passed, so it has no penalty."""
    notified_date: datetime.date | None = None
    notified_hour: int | None = None
    """When the SC was told. With neither, that was in the result's own hour."""
