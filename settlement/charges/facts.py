"""Everything that settling one Trading Day reads. An `interval` of None is the whole hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from market.rules.energy_curves import CurvePoint
from market.rules.hourly_settings import HourlySetting
from market.rules.numbers import Ratio
from market.rules.real_time import Instruction, Outage, Reading
from market.rules.records import Amendment, Auction, Award, Check, Resource, Schedule, SpareBid, Trade
from market.rules.settings import Settings
from market.rules.terms import Market, Service


class MissingInput(Exception):
    """Each message says what to supply in that file and column."""

    def __init__(self, file: str, column: str, messages: Sequence[str]) -> None:
        super().__init__("\n".join(messages))
        self.file = file
        self.column = column
        self.messages = messages


@dataclass(frozen=True, slots=True)
class EnergyPrice:
    interval: int | None
    zone: str
    price: Decimal


@dataclass(frozen=True, slots=True)
class ResourcePrice:
    """A resource's own price for the energy that it was instructed to give (§8.11.2-8.11.3A)."""

    interval: int | None
    resource: str
    price: Decimal


@dataclass(frozen=True, slots=True)
class BackDown:
    """A unit backed down to give Voltage Support."""

    interval: int | None
    resource: str
    mw: Decimal
    price: Decimal


@dataclass(frozen=True, slots=True)
class BlackStart:
    resource: str
    mwh: Decimal
    succeeded: bool


@dataclass(frozen=True, slots=True)
class Contract:
    resource: str
    service: Service
    valid_from: date
    valid_to: date | None
    monthly_payment: Decimal
    energy_price: Decimal
    startup_payment: Decimal


@dataclass(frozen=True, slots=True)
class DisqualifiedDay:
    """A day that began with the resource disqualified from a contracted service."""

    date: date
    resource: str
    service: Service


@dataclass(frozen=True, slots=True)
class Fee:
    sc: str
    charge: str
    reference: str
    amount: Decimal


@dataclass(frozen=True, slots=True)
class HourFacts:
    hour: int
    congested_from: Market | None = None
    schedules: Sequence[Schedule] = ()
    awards: Sequence[Award] = ()
    """They are in the order in which they were carried out. Each MOVED_OUT is followed at once by its MOVED_IN."""
    auctions: Sequence[Auction] = ()
    spare_bids: Sequence[SpareBid] = ()
    amendments: Sequence[Amendment] = ()
    trades: Sequence[Trade] = ()
    instructions: Sequence[Instruction] = ()
    readings: Sequence[Reading] = ()
    outages: Sequence[Outage] = ()
    energy_prices: Sequence[EnergyPrice] = ()
    curves: Sequence[CurvePoint] = ()
    back_downs: Sequence[BackDown] = ()
    black_starts: Sequence[BlackStart] = ()
    hourly_settings: Sequence[HourlySetting] = ()
    resource_prices: Sequence[ResourcePrice] = ()


@dataclass(frozen=True, slots=True)
class HeldHour:
    """What a later test penalty needs to know of one resource, service and hour."""

    date: date
    hour: int
    resource: str
    service: Service
    value: Ratio
    """The MW held, times their average price."""
    rescinded: Decimal
    delivered: bool


@dataclass(frozen=True, slots=True)
class DailyUse:
    """An SC's use of a zone on one day, by which the month's contract payments are shared."""

    date: date
    sc: str
    zone: str
    demand: Ratio
    """Metered MWh outside a metered subsystem."""
    exports: Ratio


@dataclass(frozen=True, slots=True)
class BlackStartDay:
    date: date
    resource: str
    cleared: bool
    """Whether the day had a success or a repayment, after which earlier payments can no longer be reclaimed."""
    paid: Decimal


@dataclass(frozen=True, slots=True)
class History:
    """What one day's settlement leaves for later days."""

    held: Sequence[HeldHour] = ()
    use: Sequence[DailyUse] = ()
    black_start: Sequence[BlackStartDay] = ()


@dataclass(frozen=True, slots=True)
class DayFacts:
    date: date
    settings: Settings
    resources: Mapping[str, Resource]
    hours: Sequence[HourFacts]
    """They are in time order."""
    checks: Sequence[Check] = ()
    """This day's test results, and the earlier results of the same resources."""
    contracts: Sequence[Contract] = ()
    fees: Sequence[Fee] = ()
    earlier: History = History()
    disqualified_days: Sequence[DisqualifiedDay] = ()
    """Those of the month, if this is its last day."""
    interchange_is_confirmed: bool = False
    """Whether staff have confirmed with the neighbours that the imports and exports flowed as scheduled."""
    out_of_service: Sequence[str] = ()
    """The resources that have retired, or have not begun, and so have no meter to read."""
