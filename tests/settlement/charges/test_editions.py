"""Each switch of the earlier editions, worked by hand."""

from dataclasses import replace
from decimal import Decimal

from market.rules.records import Requirement
from market.rules.terms import Market, Service
from tests.market.rules.books import bid, book
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told

OVER_GENERATING = {"readings": [metered(255)]}  # It leaves room for 45 of the 120 MW held.


def test_substitution():
    hour = book(RESOURCES, [bid("G", "SP", 100, 5), bid("L1", "NS", 50, 40)], {"SP": 50, "NS": 50}, schedules=SCHEDULES)
    assert charged(day_of(hour, substitution=True), "CAPACITY") == {"ALDER": -100 * 5}
    assert charged(day_of(hour, substitution=False), "CAPACITY") == {"ALDER": -50 * 5, "DELTA": -50 * 40}


def test_rescind_first():
    now, earlier = (day_of(reserves_book(), OVER_GENERATING, rescind_first=first) for first in ("RR", "SP"))
    assert charged(now, "NO_PAY_UNAVAILABLE", "service") == {"NS": 15 * 6, "RR": 60 * 3}
    assert charged(earlier, "NO_PAY_UNAVAILABLE", "service") == {"SP": 30 * 12, "NS": 30 * 6, "RR": 15 * 3}


def test_attribution():
    facts = {"instructions": [told("SP", 30), told("RR", 60)], "readings": [metered(240)]}  # 60 of the 90 MW called.
    now, earlier = (day_of(reserves_book(), facts, attribution=rule) for rule in ("ORDER", "PRO_RATA"))
    assert charged(now, "NO_PAY_UNDELIVERED", "service") == {"SP": 30 * 12}
    assert charged(earlier, "NO_PAY_UNDELIVERED", "service") == {"SP": 10 * 12, "RR": 20 * 3}


def test_pay_used_replacement():
    facts = {"instructions": [told("RR", 60, interval=1)]}
    assert charged(day_of(reserves_book(), facts), "REPLACEMENT_USED") == {"ALDER": 60 * 3 // 6}
    assert charged(day_of(reserves_book(), facts, pay_used_replacement=True), "REPLACEMENT_USED") == {}


def test_rescind_energy():
    assert charged(day_of(reserves_book(), OVER_GENERATING), "UNINSTRUCTED_ENERGY") == {"ALDER": -75 * 50}
    assert charged(day_of(reserves_book(), OVER_GENERATING, rescind_energy=True), "UNINSTRUCTED_ENERGY") == {}


def test_obligation_basis():
    hour = book(RESOURCES, [bid("G", "RR", 100, 3)], {"RR": 100}, schedules=SCHEDULES)
    facts = {"readings": [metered(640, "L1"), metered(360, "L2")]}
    # DELTA is 40 MWh short and pays for those first; the other 60 MW go 64% to 36%.
    assert charged(day_of(hour, facts), "USER_CHARGE") == {"DELTA": Decimal("235.20"), "ELM": Decimal("64.80")}
    assert charged(day_of(hour, facts, obligation_basis="SCHEDULED"), "USER_CHARGE") == {"DELTA": 180, "ELM": 120}


def test_sell_back():
    offers = [bid("G", "SP", 50, 10), bid("G", "SP", 0, 10, Market.HA), bid("H", "SP", 30, 8, Market.HA)]
    hour = book([*RESOURCES, replace(RESOURCES[0], code="H")], offers, {"SP": 50}, schedules=SCHEDULES)
    falling = replace(
        hour, requirements=[*hour.requirements, Requirement(Market.HA, "SYSTEM", Service.SP, Decimal(30))]
    )
    ordered = replace(falling, offers=[offers[0], replace(offers[1], iso_ordered=True), offers[2]])
    # 30 MW are bought at $8 with no buy-back charged, and the requirement falls by 20 MW.
    assert charged(day_of(ordered), "USER_CHARGE", "market") == {"DA": 500}
    assert charged(day_of(ordered, sell_back=True), "USER_CHARGE", "market") == {"DA": 500, "HA": -20 * 8}
    nothing_bought = replace(falling, offers=offers[:1])
    assert charged(day_of(nothing_bought, sell_back=True), "USER_CHARGE", "market") == {"DA": 500}
