"""The market's dated settings, and the switches that give the earlier editions' rules."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any
from zoneinfo import available_timezones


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

Parser = Callable[[str], Any]


def _number(low: int, high: int, places: int = 6) -> Parser:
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


def _days(text: str) -> int:
    return int(_number(0, 365, places=0)(text))


def _review_minutes(text: str) -> int:
    return int(_number(0, 180, places=0)(text))


def _revision_minutes(text: str) -> int:
    return int(_number(0, 150, places=0)(text))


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

DEFINITIONS: dict[str, tuple[Parser, str]] = {
    "time_zone": (_time_zone, "The zone of the Trading Day. It is not dated."),
    "regulation_minutes": (_number(10, 30), "Minutes of ramp that a Regulation bid may offer, 10 to 30."),
    "regulation_up_pct": (_PERCENT, "Regulation Up required, as a percentage of demand."),
    "regulation_down_pct": (_PERCENT, "Regulation Down required, as a percentage of demand."),
    "replacement_pct": (_PERCENT, "Replacement Reserve required, as a percentage of demand."),
    "spin_share_pct": (_number(50, 100), "The percentage of operating reserve that must be spinning."),
    "price_floor": (_PRICE, "The lowest bid price, in $/MW."),
    "price_cap": (_PRICE, "The highest bid price, in $/MW."),
    "deadband_mwh": (_number(0, 10_000), "Undelivered MWh in an interval below which nothing is rescinded."),
    "test_pass_pct": (_PERCENT, "The percentage of the required MW that passes a test."),
    "repa_up": (_number(0, 1000), "Weight of Regulation Up in the energy payment adjustment, 0 to 1."),
    "repa_down": (_number(0, 1000), "Weight of Regulation Down in the energy payment adjustment, 0 to 1."),
    "largest_contingency_mw": (_number(0, 1_000_000), "The least operating reserve of the system, in MW."),
    "edition": (_one_of(*_EDITIONS), "1999 or CURRENT: sets the eight switches below at once."),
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
        _revision_minutes,
        "Minutes after the Day-Ahead gate in which SCs may revise congested hours, up to 150; 0 for none.",
    ),
    "energy_bid_cap": (_number(1, 1_000_000, places=2), "How far from 0 an SC may price energy, in $/MWh."),
    "review_amount": (
        _number(0, 10**12, places=2),
        "A settlement that moves an SC's total by more than these dollars stays a draft until staff release it.",
    ),
    "review_minutes": (
        _review_minutes,
        "Minutes that a Day-Ahead result with a shortfall or a price at the cap waits for the operator; 0 for none.",
    ),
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
    in_force = [row for row in rows if (row.effective_from or date.min) <= day]
    values: dict[str, Any] = {}
    for row in sorted(in_force, key=lambda row: (row.effective_from or date.min, row.name != "edition")):
        value = parse_setting(row.name, row.value)
        values.update(_EDITIONS[value] if row.name == "edition" else {row.name: value})
    return replace(Settings(), **values)
