"""Outages of a service, orders, transfers and purchases, worked by hand from awards given here."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.real_time import Outage
from market.rules.records import Award, Schedule
from market.rules.terms import AwardKind, Market, Service
from settlement.charges.day import settle
from settlement.charges.facts import BackDown
from tests.market.rules.books import bid, book, unit
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told

FLEET = [*RESOURCES, unit("H", 300), unit("J", 300)]


def award(market, resource, kind, mw, price=None, service="SP", **more):
    price = None if price is None else Decimal(price)
    return Award(Market(market), resource, Service(service), AwardKind(kind), Decimal(mw), price, **more)


def moved(market, source, target, mw, **more):
    return [award(market, source, "MOVED_OUT", mw, **more), award(market, target, "MOVED_IN", mw, **more)]


def day_with(awards, service="SP", out=(), facts=None, schedules=SCHEDULES, **settings):
    """The Day-Ahead market clears 50 MW at $6. Resources that are `out` lose all their reserve as unavailable."""
    hour = book(FLEET, [bid("G", service, 50, 6)], {service: 50}, schedules=schedules)
    outages = [Outage(None, code, services_out="SP NS RR") for code in out]
    return day_of(hour, {"awards": awards, "outages": outages, **(facts or {})}, **settings)


SOLD = award("DA", "G", "SOLD", 50, 6)


def test_a_listed_service_keeps_nothing_and_leaves_its_room_to_the_others():
    facts = {"readings": [metered(210)], "outages": [Outage(None, "G", services_out="RU SP")]}  # Room for 90 MW.
    assert charged(day_of(reserves_book(), facts), "NO_PAY_UNAVAILABLE", "service") == {"SP": 30 * 12}


def test_a_listed_service_is_lost_only_in_the_outages_intervals_and_not_if_exempt():
    outages = [Outage(1, "G", services_out="NS"), Outage(2, "G", exempt=True, services_out="NS")]
    assert charged(day_of(reserves_book(), {"outages": outages}), "NO_PAY_UNAVAILABLE", "service") == {"NS": 30}


def test_a_back_down_is_added_to_an_entered_adjustment_in_each_interval():
    facts = {
        "instructions": [told("ADJ", 12), told("ADJ", 60, interval=2)],
        "back_downs": [BackDown(2, "G", Decimal(24), Decimal(30)), BackDown(3, "G", Decimal(36), Decimal(30))],
        "readings": [metered(190)],
    }
    day = day_of(reserves_book(), facts, settle_orders=True)
    assert charged(day, "INSTRUCTED_ENERGY", "service") == {"ADJ": -(4 * 12 + 36 - 24) * 50 // 6}
    assert charged(day, "UNINSTRUCTED_ENERGY") == {}
    assert charged(day_of(reserves_book(), facts), "INSTRUCTED_ENERGY") == {}


@pytest.mark.parametrize(("settle_orders", "lost"), [(False, {"ALDER": 30 * 3}), (True, {})])
def test_supplemental_energy_takes_no_room_when_orders_are_settled(settle_orders, lost):
    day = day_of(reserves_book(), {"instructions": [told("SUPP", 30)]}, settle_orders=settle_orders)
    assert charged(day, "NO_PAY_UNAVAILABLE") == lost


def test_a_negative_supplemental_order_does_not_reduce_the_room():
    facts = {"instructions": [told("SUPP", -30)], "readings": [metered(180)]}
    assert charged(day_of(reserves_book(), facts, settle_orders=True), "NO_PAY_UNAVAILABLE") == {}


def test_a_transfer_leaves_the_payment_and_carries_the_average_down_a_chain():
    awards = [
        SOLD,
        award("DA", "H", "SOLD", 10, 18),
        *moved("DA", "G", "H", 30),  # H now averages $9 over 40 MW.
        award("HA", "H", "SOLD", 20, 21),  # And now $13 over 60 MW.
        *moved("HA", "H", "J", 15),
    ]
    day = day_with(awards, out="GHJ")
    assert charged(day, "CAPACITY", "resource") == {"G": -300, "H": -600}
    assert charged(day, "NO_PAY_UNAVAILABLE", "resource") == {"G": 20 * 6, "H": 45 * 13, "J": 15 * 13}
    (line,) = (line for line in settle(day).lines if (line.charge, line.resource) == ("NO_PAY_UNAVAILABLE", "J"))
    assert ("Price", "$13.00/MW: the average price, (15 MW moved in × $13.00) ÷ 15 MW") in line.working.steps


def test_a_negative_average_is_carried_as_it_is():
    awards = [award("DA", "G", "SOLD", 50, -4), award("DA", "H", "SOLD", 50, 10), *moved("DA", "G", "H", 50)]
    assert charged(day_with(awards, out="H"), "NO_PAY_UNAVAILABLE", "resource") == {"H": 100 * 3}


def test_a_buy_back_uses_the_average_as_it_stood_after_the_hour_ahead_market():
    awards = [
        award("DA", "G", "SOLD", 50, 10),
        award("DA", "J", "SOLD", 10, 90),
        *moved("DA", "G", "H", 50),
        award("HA", "H", "BUY_BACK", 20),
        *moved("HA", "J", "H", 10),
        award("RT", "H", "SOLD", 40, 100),
    ]
    assert charged(day_with(awards), "BUY_BACK", "resource") == {"H": 20 * 10}


@pytest.mark.parametrize(("is_self_provided", "used"), [(False, {"H": 50 * 6}), (True, {})])
def test_used_replacement_follows_the_holder_of_what_was_sold(is_self_provided, used):
    held = award("DA", "G", "SELF", 50, service="RR") if is_self_provided else replace(SOLD, service=Service.RR)
    awards = [held, *moved("HA", "G", "H", 50, service="RR", of_self_provision=is_self_provided)]
    day = day_with(awards, "RR", facts={"instructions": [told("RR", 50, "H")]})
    assert charged(day, "REPLACEMENT_USED", "resource") == used


def test_repa_follows_the_holder_and_counts_a_purchase():
    awards = [
        replace(SOLD, service=Service.RU),
        *moved("HA", "G", "H", 20, service="RU"),
        award("RT", "H", "SOLD", 5, 9, "RU"),
    ]
    day = day_with(awards, "RU", repa_up=Decimal("0.1"))
    assert charged(day, "REPA", "resource") == {"G": -3 * 50, "H": Decimal("-2.5") * 50}


@pytest.mark.parametrize(("service", "delta"), [("RR", 180), ("RU", 180), ("SP", 150)])
def test_purchases_are_recovered_by_the_services_shares_and_move_no_user_charge(service, delta):
    """FIR's firm export of 200 MW calls for reserve, but is not demand."""
    schedules = [*SCHEDULES, Schedule(Market.DA, "X", Decimal(200))]
    held = replace(SOLD, service=Service(service))
    purchases = [award("RT", "H", "SOLD", 10, 10, service), award("RT", "H", "SOLD", 10, 20, service)]
    day = day_with([held, *purchases], service, schedules=schedules)
    assert charged(day, "REAL_TIME_CHARGE")["DELTA"] == delta
    assert charged(day, "REAL_TIME_CHARGE", "service") == {service: 300}
    assert [line.amount for line in settle(day).lines if line.market == "RT"] == [-100, -200]
    assert charged(day, "USER_CHARGE") == charged(day_with([held], service, schedules=schedules), "USER_CHARGE")
    assert charged(day, "NEUTRALITY") == {}


def test_a_purchase_with_no_shares_to_split_by_is_charged_to_the_iso():
    day = day_with([award("RT", "H", "SOLD", 10, 10)], schedules=[])
    assert charged(day, "REAL_TIME_CHARGE") == {"ISO": 100}
