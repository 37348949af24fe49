"""One-hour days, cleared by the real engine and small enough to settle by hand."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal

from market.rules.markets import clear
from market.rules.real_time import Instruction, Reading
from market.rules.records import Schedule
from market.rules.terms import InstructionKind, Market, ResourceKind
from settlement.charges.day import settle
from settlement.charges.facts import DayFacts, EnergyPrice, HourFacts
from tests.market.rules.books import bid, book, unit

DAY = date(2006, 7, 24)
RESOURCES = [
    unit("G", 300),
    unit("L1", 5000, None, "DELTA", kind=ResourceKind.LOAD),
    unit("L2", 5000, None, "ELM", kind=ResourceKind.LOAD, mss=True),
    unit("X", 500, None, "FIR", kind=ResourceKind.EXPORT),
]
SCHEDULES = [Schedule(Market.DA, code, Decimal(mw)) for code, mw in {"G": 180, "L1": 600, "L2": 400}.items()]


def reserves_book():
    """G sells 30 MW of SP at $12, 30 of NS at $6 and 60 of RR at $3, which fills its range."""
    offers = [
        bid("G", service, mw, price, same_capacity=False)
        for service, mw, price in (("SP", 30, 12), ("NS", 30, 6), ("RR", 60, 3))
    ]
    return book(RESOURCES, offers, {"SP": 30, "NS": 30, "RR": 60}, schedules=SCHEDULES)


def day_of(hour, facts=None, day=None, **settings):
    hour = replace(hour, settings=replace(hour.settings, **settings))
    (first,) = clear(Market.DA, [hour])
    (second,) = clear(Market.HA, [replace(hour, awards=first.awards)])
    results = {name: getattr(first, name) + getattr(second, name) for name in ("awards", "auctions", "spare_bids")}
    usual = {"schedules": hour.schedules, "energy_prices": [EnergyPrice(None, "NORTH", Decimal(50))]}
    hours = [HourFacts(1, **usual | results | (facts or {}))]
    return DayFacts(
        **{"date": DAY, "settings": hour.settings, "resources": hour.resources, "hours": hours, **(day or {})}
    )


def metered(mwh, resource="G", interval=None):
    return Reading(interval, resource, Decimal(mwh))


def told(kind, mw, resource="G", interval=None):
    return Instruction(interval, resource, InstructionKind(kind), Decimal(mw))


def charged(day, charge, by="sc"):
    totals = defaultdict(Decimal)
    for line in settle(day).lines:
        if line.charge == charge:
            totals[getattr(line, by)] += line.amount
    return dict(totals)
