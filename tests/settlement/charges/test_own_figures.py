"""The charges of a market with its own figures, worked out by hand."""

from decimal import Decimal

import pytest

from market.rules.real_time import Outage
from market.rules.records import Schedule
from market.rules.terms import Market, ResourceKind
from settlement.charges.day import settle
from settlement.charges.facts import BackDown, MissingInput
from tests.market.rules.books import bid, book, unit
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told


def regulating_book():
    """G is scheduled at 180 of 300 MW, and sells 40 MW of RU at 10, 30 of RD at 4 and 50 of SP at 2."""
    sales = (("RU", 40, 10), ("RD", 30, 4), ("SP", 50, 2))
    offers = [bid("G", *sale, same_capacity=False) for sale in sales]
    return book(RESOURCES, offers, {service: mw for service, mw, _ in sales}, schedules=SCHEDULES)


def outage(max_mw=None, ramp_mw_min=None, exempt=False, services_out=""):
    limits = {"max_mw": max_mw, "ramp_mw_min": ramp_mw_min, "exempt": exempt, "services_out": services_out}
    return {"outages": [Outage(interval=None, resource="G", **limits)]}


@pytest.mark.parametrize(
    ("facts", "lost"),
    [
        ({}, {}),
        ({"readings": [metered(240)]}, {"SP": 30 * 2}),
        ({"readings": [metered(270)]}, {"RU": 10 * 10, "SP": 50 * 2}),
        ({"readings": [metered(20)]}, {"RD": 10 * 4}),
        ({"readings": [metered(20)], "instructions": [told("RD", 6)]}, {"RD": 4 * 4}),
        ({"readings": [metered(0)]}, {"RU": 400, "RD": 120, "SP": 100}),
        (outage(ramp_mw_min=Decimal(2)), {"RU": 20 * 10, "RD": 10 * 4, "SP": 30 * 2}),
        (outage(services_out="RD"), {"RD": 120}),
        (outage(max_mw=Decimal(180), exempt=True), {}),
    ],
)
def test_regulation_takes_its_room_first_and_loses_what_it_cannot_keep(facts, lost):
    assert charged(day_of(regulating_book(), facts, regulation_no_pay=True), "NO_PAY_UNAVAILABLE", "service") == lost


def test_lost_regulation_adds_nothing_to_the_shortage():
    facts = outage(services_out="RU RD")
    day = day_of(regulating_book(), facts, regulation_no_pay=True, rescind_energy=True)
    assert (charged(day, "NO_PAY_UNAVAILABLE"), charged(day, "UNINSTRUCTED_ENERGY")) == ({"ALDER": 520}, {})
    assert charged(day_of(regulating_book(), facts), "NO_PAY_UNAVAILABLE") == {}


def test_a_derated_ramp_counts_for_the_markets_own_minutes():
    minutes = {"reserve_minutes": Decimal(5), "replacement_minutes": Decimal(20)}
    day = day_of(reserves_book(), outage(ramp_mw_min=Decimal(4)), **minutes)
    assert charged(day, "NO_PAY_UNAVAILABLE", "service") == {"SP": 10 * 12, "NS": 30 * 6}


def test_without_energy_no_price_is_needed_and_a_shortage_still_pays_for_replacement():
    facts = {"readings": [metered(160)], "instructions": [told("SUPP", 5)]}
    off = {"settle_energy": False, "bind_schedules": True, "repa_up": Decimal(1)}
    day = day_of(reserves_book(), facts | {"energy_prices": []}, **off)
    assert {line.charge for line in settle(day).lines} == {"CAPACITY", "USER_CHARGE"}
    assert charged(day, "USER_CHARGE") == charged(day_of(reserves_book(), facts, bind_schedules=True), "USER_CHARGE")
    assert charged(day, "USER_CHARGE")["ALDER"] == 25 * 3
    backed_down = {"energy_prices": [], "back_downs": [BackDown(None, "G", Decimal(5), Decimal(1))]}
    with pytest.raises(MissingInput):
        settle(day_of(reserves_book(), backed_down, **off))


def test_the_administration_charge_goes_by_demand_and_exports_and_is_never_a_credit():
    hour = book(RESOURCES, [], {}, schedules=[*SCHEDULES, Schedule(Market.DA, "X", Decimal(201))])
    day = day_of(hour, {"readings": [metered(-5, "L2")]}, admin_rate=Decimal("0.125"))
    assert charged(day, "ADMIN_CHARGE") == {"DELTA": 75, "FIR": Decimal("25.13"), "ISO": Decimal("-100.13")}


def test_a_charging_battery_is_not_idle():
    battery = unit("B", 10, kind=ResourceKind.NON_GENERATOR, min_mw=Decimal(-10))
    assert settle(day_of(book([battery], [], {}, schedules=[Schedule(Market.DA, "B", Decimal(-4))]))).estimates == {
        "B": 6
    }
