"""The market's dated settings, and the switches that give the earlier editions' rules."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, time
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache, partial
from typing import Any, Self
from zoneinfo import available_timezones

UNDATED = ("time_zone", "currency")
NEVER = "never"


@dataclass(frozen=True, slots=True)
class Timetable:
    """When one Trading Day's markets open, close and are published (§8.5.2, §8.7). The defaults are the tariff's."""

    open_days: int = 7
    da_gate: time = time(10)
    da_publish: time = time(13)
    ha_gate_minutes: int = 120
    ha_publish_minutes: int = 60


TIMETABLE_NAMES = tuple(field.name for field in fields(Timetable))
_TIMES = Timetable()


class MarketZone(str):
    """The name of a market's time zone, which brings the market's timetable along.

    Every function of `trading_time` takes a time zone. Given this one, it answers by the market's own settings, and
    given a plain name, by the tariff.
    """

    timetable_on: Callable[[date], Timetable]

    @classmethod
    def of(cls, name: str, timetable_on: Callable[[date], Timetable]) -> Self:
        zone = cls(name)
        zone.timetable_on = timetable_on
        return zone


@dataclass(frozen=True, slots=True)
class Settings:
    time_zone: str = "America/Los_Angeles"
    regulation_minutes: Decimal = Decimal(10)
    regulation_up_pct: Decimal = Decimal("1.5")
    regulation_down_pct: Decimal = Decimal("1.5")
    replacement_pct: Decimal = Decimal(0)
    spin_share_pct: Decimal = Decimal(50)
    price_floor: Decimal = Decimal(0)
    price_cap: Decimal = Decimal(250)
    deadband_mwh: Decimal = Decimal(0)
    test_pass_pct: Decimal = Decimal(100)
    repa_up: Decimal = Decimal(0)
    repa_down: Decimal = Decimal(0)
    largest_contingency_mw: Decimal = Decimal(0)
    substitution: bool = True
    rescind_first: str = "RR"
    attribution: str = "ORDER"
    pay_used_replacement: bool = False
    rescind_energy: bool = False
    obligation_basis: str = "METERED"
    sell_back: bool = False
    regulation_imports: str = "DYNAMIC"
    statement_delay_days: int = 2
    dispute_window_days: int = 10
    invoice_period: str = "MONTHLY"
    payment_due_days: int = 10
    check_room: bool = False
    settle_orders: bool = False
    review_amount: Decimal = Decimal(1_000_000)
    review_minutes: int = 0
    energy_bid_cap: Decimal = Decimal(1000)
    bind_schedules: bool = False
    limit_self_provision: bool = False
    revision_minutes: int = 0
    warn_again: bool = False
    currency: str = "USD"
    open_days: int = _TIMES.open_days
    da_gate: time = _TIMES.da_gate
    da_publish: time = _TIMES.da_publish
    ha_gate_minutes: int = _TIMES.ha_gate_minutes
    ha_publish_minutes: int = _TIMES.ha_publish_minutes
    reserve_hydro_pct: Decimal = Decimal(5)
    reserve_other_pct: Decimal = Decimal(7)
    reserve_minutes: Decimal = Decimal(10)
    replacement_minutes: Decimal = Decimal(60)
    hour_ahead: bool = True
    settle_energy: bool = True
    admin_rate: Decimal = Decimal(0)
    endurance_hours: Decimal = Decimal(2)
    regulation_no_pay: bool = False
    bid_disclosure_days: int | str = NEVER


@dataclass(frozen=True, slots=True)
class DatedSetting:
    name: str
    value: str
    effective_from: date | None = None


class BadSetting(ValueError):
    pass


EDITION_1999: dict[str, Any] = {
    "substitution": False,
    "rescind_first": "SP",
    "attribution": "PRO_RATA",
    "pay_used_replacement": True,
    "rescind_energy": True,
    "obligation_basis": "SCHEDULED",
    "sell_back": True,
    "regulation_imports": "CONTRACT",
}
_EDITIONS = {"1999": EDITION_1999, "CURRENT": {name: getattr(Settings(), name) for name in EDITION_1999}}
_TARIFF_ZONE = Settings().time_zone

Parser = Callable[[str], Any]


def _number(low: int | Decimal, high: int, places: int = 6) -> Parser:
    def parse(text: str) -> Decimal:
        try:
            value = Decimal(text)
        except InvalidOperation:
            raise BadSetting(f"'{text}' is not a number; write it like 1.5") from None
        if not value.is_finite() or not low <= value <= high:
            raise BadSetting(f"{text} is outside the range {low} to {high}")
        if value != round(value, places):
            raise BadSetting(f"{text} has more than {places} decimals")
        return value

    return parse


def _whole(low: int, high: int) -> Parser:
    parse = _number(low, high, places=0)
    return lambda text: int(parse(text))


def _days_or_never(text: str) -> int | str:
    if text.lower() == NEVER:
        return NEVER
    try:
        return int(_whole(1, 3650)(text))
    except BadSetting:
        raise BadSetting(f"'{text}' is neither never nor a whole number of days from 1 to 3650") from None


def _time_of_day(text: str) -> time:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", text)):
        raise BadSetting(f"'{text}' is not a time of day; write it like 09:30 or 14:00")
    return time(int(match[1]), int(match[2]))


def _currency(text: str) -> str:
    from iso4217 import Currency  # It parses its table on import, which only a market with a currency needs.

    decimals = {each.code: each.exponent for each in Currency}
    if text.upper() not in decimals:
        raise BadSetting(f"'{text}' is not an ISO 4217 currency code; write it like EUR")
    if decimals[text.upper()] != 2:
        raise BadSetting(f"{text.upper()} does not have two decimals, and amounts are settled to the hundredth")
    return text.upper()


def _one_of(*choices: str) -> Parser:
    def parse(text: str) -> str:
        if text.upper() not in choices:
            raise BadSetting(f"'{text}' is not one of {', '.join(choices)}")
        return text.upper()

    return parse


def _flag(text: str) -> bool:
    if text.lower() in ("yes", "y", "true", "on", "1"):
        return True
    if text.lower() in ("no", "n", "false", "off", "0"):
        return False
    raise BadSetting(f"'{text}' is not yes or no")


@cache
def _time_zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _time_zone(text: str) -> str:
    if text.lower() not in _time_zones():
        raise BadSetting(f"'{text}' is not a time zone; write it like America/Los_Angeles")
    return _time_zones()[text.lower()]


_PERCENT, _PRICE = _number(0, 100), _number(-1_000_000, 1_000_000, places=2)
_days = _whole(0, 365)

DEFINITIONS: dict[str, tuple[Parser, str]] = {
    "time_zone": (_time_zone, "The zone of the Trading Day. It is not dated."),
    "regulation_minutes": (_number(10, 30), "Minutes of ramp that a Regulation bid may offer, 10 to 30."),
    "regulation_up_pct": (_PERCENT, "Regulation Up required, as a percentage of demand."),
    "regulation_down_pct": (_PERCENT, "Regulation Down required, as a percentage of demand."),
    "replacement_pct": (_PERCENT, "Replacement Reserve required, as a percentage of demand."),
    "spin_share_pct": (_PERCENT, "The percentage of operating reserve that must be spinning."),
    "price_floor": (_PRICE, "The lowest bid price, in $/MW."),
    "price_cap": (_PRICE, "The highest bid price, in $/MW."),
    "deadband_mwh": (_number(0, 10_000), "Undelivered MWh in an interval below which nothing is rescinded."),
    "test_pass_pct": (_PERCENT, "The percentage of the required MW that passes a test."),
    "repa_up": (_number(0, 1000), "Weight of Regulation Up in the energy payment adjustment, 0 to 1."),
    "repa_down": (_number(0, 1000), "Weight of Regulation Down in the energy payment adjustment, 0 to 1."),
    "largest_contingency_mw": (_number(0, 1_000_000), "The least operating reserve of the system, in MW."),
    "edition": (_one_of(*_EDITIONS), "1999 or CURRENT: sets the eight switches of the earlier editions at once."),
    "substitution": (_flag, "Whether a better service may be bought in place of a dearer, later one."),
    "rescind_first": (_one_of("RR", "SP"), "RR or SP: the service that loses unavailable capacity first."),
    "attribution": (_one_of("ORDER", "PRO_RATA"), "ORDER or PRO_RATA: how a response is shared by services."),
    "pay_used_replacement": (_flag, "Whether dispatched Replacement Reserve keeps its capacity payment."),
    "rescind_energy": (_flag, "Whether energy from unavailable capacity goes unpaid."),
    "obligation_basis": (_one_of("METERED", "SCHEDULED"), "METERED or SCHEDULED: the basis of obligations."),
    "sell_back": (_flag, "Whether a falling Hour-Ahead requirement earns a credit."),
    "regulation_imports": (_one_of("DYNAMIC", "CONTRACT"), "DYNAMIC or CONTRACT: which imports regulate."),
    "statement_delay_days": (_days, "Days from the end of a Trading Day to its preliminary statement."),
    "dispute_window_days": (_days, "Days from a statement's issue until it becomes final."),
    "invoice_period": (_one_of("MONTHLY", "WEEKLY"), "MONTHLY or WEEKLY: how often invoices are issued."),
    "payment_due_days": (_days, "Days from an invoice's issue until it is due."),
    "check_room": (_flag, "Whether known outages and the final schedule limit what a resource can sell and keep."),
    "settle_orders": (_flag, "Whether energy that the ISO ordered is settled as instructed, not as a deviation."),
    "bind_schedules": (_flag, "Whether each SC pays for the energy that its schedules and energy trades lack."),
    "limit_self_provision": (_flag, "Whether self-provision is held to the maximums of zones and interties."),
    "warn_again": (_flag, "Whether a failure that disqualifies also issues a new warning."),
    "revision_minutes": (
        _whole(0, 150),
        "Minutes after the Day-Ahead gate in which SCs may revise congested hours, up to 150; 0 for none.",
    ),
    "energy_bid_cap": (_number(1, 1_000_000, places=2), "How far from 0 an SC may price energy, in $/MWh."),
    "review_amount": (
        _number(0, 10**12, places=2),
        "A settlement that moves an SC's total by more than this amount stays a draft until staff release it.",
    ),
    "review_minutes": (
        _whole(0, 180),
        "Minutes that a Day-Ahead result with a shortfall or a price at the cap waits for the operator; 0 for none.",
    ),
    "currency": (cache(_currency), "The ISO 4217 code of all prices and amounts. It is not dated."),
    "open_days": (_whole(2, 31), "How many days ahead the Day-Ahead market opens, 2 to 31."),
    "da_gate": (_time_of_day, "The local time on the day before at which the Day-Ahead market closes."),
    "da_publish": (_time_of_day, "The local time on the day before by which the Day-Ahead market is published."),
    "ha_gate_minutes": (_whole(15, 720), "Minutes before its hour at which an Hour-Ahead market closes, 15 to 720."),
    "ha_publish_minutes": (_whole(0, 720), "Minutes before its hour by which an Hour-Ahead market is published."),
    "reserve_hydro_pct": (_PERCENT, "Operating reserve required, as a percentage of the demand that hydro serves."),
    "reserve_other_pct": (_PERCENT, "Operating reserve required, as a percentage of all other demand."),
    "reserve_minutes": (_number(1, 1440), "Minutes within which Spinning and Non-Spinning Reserve respond in full."),
    "replacement_minutes": (_number(1, 1440), "Minutes within which Replacement Reserve responds in full."),
    "hour_ahead": (_flag, "Whether SCs may send Hour-Ahead bids, schedules and trades."),
    "settle_energy": (_flag, "Whether energy is settled here, from energy prices and bid curves."),
    "admin_rate": (_number(0, 1_000_000), "The charge for running the market, in $/MWh of demand and exports."),
    "endurance_hours": (_number(Decimal("0.01"), 1000), "Hours for which storage must sustain an upward service."),
    "regulation_no_pay": (_flag, "Whether Regulation that was unavailable loses its pay, as the reserves do."),
    "bid_disclosure_days": (_days_or_never, "Days after a Trading Day until its bids are made public, or never."),
}


def check_definitions() -> None:
    """Every setting needs both its default and its definition. `edition` only sets others."""
    if unmatched := {field.name for field in fields(Settings)} ^ (set(DEFINITIONS) - {"edition"}):
        raise TypeError(f"{', '.join(sorted(unmatched))} must be both a field of Settings and an entry of DEFINITIONS.")


check_definitions()


def parse_setting(name: str, text: str) -> Any:
    if name not in DEFINITIONS:
        raise BadSetting(f"'{name}' is not a setting; the settings are {', '.join(DEFINITIONS)}")
    bare = text.strip().removesuffix("%") if name.endswith("_pct") else text
    return DEFINITIONS[name][0](bare.strip())


def settings_on(day: date, rows: Iterable[DatedSetting]) -> Settings:
    """The latest value of each setting wins; on the same date a single switch overrides `edition`."""
    dated = list(rows)
    values = _values_on(day, dated)
    values["time_zone"] = zone_of(dated)
    return replace(Settings(), **values)


def zone_of(rows: Sequence[DatedSetting]) -> str:
    """The market's time zone, with its timetable if it has one of its own."""
    name: str = _values_on(date.max, [row for row in rows if row.name == "time_zone"]).get("time_zone", _TARIFF_ZONE)
    times = tuple(row for row in rows if row.name in TIMETABLE_NAMES)
    return MarketZone.of(name, partial(_timetable_on, times)) if times else name


def timetable(day: date, time_zone: str) -> Timetable:
    return time_zone.timetable_on(day) if isinstance(time_zone, MarketZone) else _TIMES


@lru_cache(maxsize=1024)
def _timetable_on(rows: tuple[DatedSetting, ...], day: date) -> Timetable:
    return Timetable(**_values_on(day, rows))


def _values_on(day: date, rows: Iterable[DatedSetting]) -> dict[str, Any]:
    in_force = [row for row in rows if (row.effective_from or date.min) <= day]
    values: dict[str, Any] = {}
    for row in sorted(in_force, key=lambda row: (row.effective_from or date.min, row.name != "edition")):
        value = parse_setting(row.name, row.value)
        values.update(_EDITIONS[value] if row.name == "edition" else {row.name: value})
    return values
