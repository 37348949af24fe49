"""Each term of the energy and no-pay formulas, by hand. G is scheduled at 180 MW and L1 at 600 MW."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.energy_curves import CurvePoint
from market.rules.real_time import Outage
from market.rules.records import Schedule
from market.rules.terms import Market
from settlement.charges.day import settle
from settlement.charges.facts import BackDown, BlackStart, EnergyPrice
from tests.market.rules.books import bid, book
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told
from tests.settlement.charges.test_by_hand import QUIET, contract

RISING_PRICES = [EnergyPrice(interval, "NORTH", Decimal(10 * interval)) for interval in range(1, 7)]


def curve(resource, *pairs):
    return [CurvePoint(resource, Decimal(mw), Decimal(price)) for mw, price in pairs]


def line_of(day, charge):
    (line,) = (line for line in settle(day).lines if line.charge == charge)
    return line


def test_each_interval_is_settled_at_its_own_price_and_regulation_down_counts_as_less_supply():
    orders = [told("RD", 12, interval=2), told("RU", 30, interval=5)]
    day = day_of(QUIET, {"instructions": orders, "energy_prices": RISING_PRICES, "readings": [metered(33, interval=4)]})
    assert charged(day, "INSTRUCTED_ENERGY", "service") == {"RD": 2 * 20, "RU": -5 * 50}
    assert charged(day, "UNINSTRUCTED_ENERGY") == {"ALDER": -3 * 40}
    assert [line.quantity for line in settle(day).lines if line.charge == "INSTRUCTED_ENERGY"] == [-2, 5]


@pytest.mark.parametrize(("resource", "mwh", "short_mwh"), [("G", 184, 6), ("L1", 596, 6), ("L1", 590, 0)])
def test_an_hourly_reading_departs_from_each_intervals_instructions_by_the_same_amount(resource, mwh, short_mwh):
    facts = {"instructions": [told("SUPP", 60, resource, interval=6)], "readings": [metered(mwh, resource)]}
    day = day_of(QUIET, facts | {"energy_prices": RISING_PRICES})
    assert sum(charged(day, "UNINSTRUCTED_ENERGY").values()) == short_mwh * 35


def test_a_load_that_follows_an_adjustment_or_has_no_reading_is_not_short():
    orders = [told("ADJ", 20, "L1"), told("NS", 30, "L2")]
    assert (
        charged(day_of(QUIET, {"instructions": orders, "readings": [metered(580, "L1")]}), "UNINSTRUCTED_ENERGY") == {}
    )


@pytest.mark.parametrize("readings", [[], [metered(187)]])
def test_black_start_output_is_never_uninstructed(readings):
    facts = {"black_starts": [BlackStart("G", Decimal(7), True)], "readings": readings}
    assert charged(day_of(QUIET, facts, {"contracts": [contract("BS")]}), "UNINSTRUCTED_ENERGY") == {}


@pytest.mark.parametrize(
    ("day_ahead", "hour_ahead", "short_mwh"),
    [("0.9", "0.8", 162 - 142), ("0.9", None, 162 - 161), (None, "0.8", 144 - 142), (None, None, 0)],
)
def test_loss_factors_apply_to_the_schedule_and_to_the_output_less_adjustments(day_ahead, hour_ahead, short_mwh):
    rows = [
        Schedule(market, "G", Decimal(180), gmm=gmm and Decimal(gmm))
        for market, gmm in ((Market.DA, day_ahead), (Market.HA, hour_ahead))
    ]
    facts = {"instructions": [told("ADJ", 5), told("SUPP", 10)], "readings": [metered(195)]}
    day = day_of(replace(QUIET, schedules=[*rows, *SCHEDULES[1:]]), facts)
    assert charged(day, "UNINSTRUCTED_ENERGY").get("ALDER", 0) == short_mwh * 50


def test_test_energy_counts_only_what_other_instructions_leave_on_the_resources_own_curve():
    curves = [*curve("G", (100, 21), (200, 73)), *curve("L1", (0, 900))]
    facts = {"instructions": [told("TEST", 60), told("SUPP", 15)], "readings": [metered(230)], "curves": curves}
    assert charged(day_of(QUIET, facts), "TEST_ENERGY") == {"ALDER": -(20 * 21 + 15 * 73 + 25 * 50)}


def test_a_loads_test_energy_runs_down_its_curve_from_its_schedule():
    curves = curve("L1", (0, 90), (570, 70), (600, 11))
    facts = {"instructions": [told("TEST", 40, "L1")], "readings": [metered(560, "L1")], "curves": curves}
    assert charged(day_of(QUIET, facts | {"energy_prices": []}), "TEST_ENERGY") == {"DELTA": -(10 * 90 + 30 * 70)}


def test_energy_is_rescinded_in_the_interval_in_which_the_reserve_was_unavailable():
    facts = {"outages": [Outage(3, "G", Decimal(288))], "energy_prices": RISING_PRICES}
    assert charged(day_of(reserves_book(), facts, rescind_energy=True), "UNINSTRUCTED_ENERGY") == {"ALDER": 2 * 30}


def test_a_back_down_in_a_later_interval_is_paid_and_leaves_other_orders_alone():
    facts = {
        "back_downs": [BackDown(4, "G", Decimal(24), Decimal(30))],
        "instructions": [told("SUPP", 6), told("ADJ", 12, "L1")],
    }
    day = day_of(QUIET, facts, settle_orders=True)
    line = line_of(day, "VOLTAGE_SUPPORT")
    assert (line.amount, line.quantity) == (-4 * 20, 4)
    assert charged(day, "INSTRUCTED_ENERGY", "resource") == {"G": (4 - 6) * 50, "L1": -12 * 50}


@pytest.mark.parametrize(
    ("orders", "lost_mw"),
    [
        ({}, 40),
        ({"RU": 25, "RD": 10}, 25),
        ({"RU": 10, "RD": 25}, 40),
        ({"ADJ": 7}, 33),
        ({"ADJ": -7}, 40),
        ({"TEST": 9}, 31),
    ],
)
def test_ordered_output_gives_back_room(orders, lost_mw):
    facts = {"instructions": [told(kind, mw) for kind, mw in orders.items()], "readings": [metered(220)]}
    assert charged(day_of(reserves_book(), facts), "NO_PAY_UNAVAILABLE", "service") == {"RR": lost_mw * 3}


@pytest.mark.parametrize(
    ("outage", "first", "lost"),
    [
        (Outage(None, "G", max_mw=Decimal(290)), "RR", {"RR": 10 * 3}),
        (Outage(None, "G", ramp_mw_min=Decimal(4)), "RR", {"NS": 20 * 6}),
        (Outage(None, "G", ramp_mw_min=Decimal(4)), "SP", {"SP": 20 * 12}),
        (Outage(None, "G", ramp_mw_min=Decimal("0.5")), "RR", {"SP": 25 * 12, "NS": 30 * 6, "RR": 35 * 3}),
    ],
)
def test_a_derate_limits_what_is_kept(outage, first, lost):
    day = day_of(reserves_book(), {"outages": [outage]}, rescind_first=first)
    assert charged(day, "NO_PAY_UNAVAILABLE", "service") == lost


def test_a_unit_that_produces_anything_is_synchronised():
    assert charged(day_of(reserves_book(), {"readings": [metered("0.01")]}), "NO_PAY_UNAVAILABLE") == {}


@pytest.mark.parametrize(("mwh", "lost"), [("230", {}), ("229.99", {"SP": Decimal("0.12")}), ("215", {"SP": 15 * 12})])
def test_a_response_is_what_other_instructions_do_not_explain(mwh, lost):
    facts = {"instructions": [told("SP", 30), told("SUPP", 20)], "readings": [metered(mwh)]}
    assert charged(day_of(reserves_book(), facts), "NO_PAY_UNDELIVERED", "service") == lost


@pytest.mark.parametrize(("mwh", "lost"), [(570, {}), (580, {"DELTA": 20 * 4})])
def test_a_load_responds_by_consuming_less(mwh, lost):
    hour = book(RESOURCES, [bid("L1", "NS", 40, 4)], {"NS": 40}, schedules=SCHEDULES)
    facts = {"instructions": [told("NS", 30, "L1")], "readings": [metered(mwh, "L1")]}
    assert charged(day_of(hour, facts), "NO_PAY_UNDELIVERED") == lost


@pytest.mark.parametrize(
    ("service", "mwh", "delivered"),
    [
        ("RU", "180.01", True),
        ("RU", "180", False),
        ("RU", "179", False),
        ("RD", "179.99", True),
        ("RD", "181", False),
        ("SP", "180.01", True),
        ("SP", "180", False),
    ],
)
def test_an_hour_proves_the_capacity_if_the_resource_moved_as_it_was_told(service, mwh, delivered):
    offers = [bid("G", each, 10, 2, same_capacity=False) for each in ("RU", "RD", "SP")]
    hour = book([*RESOURCES, replace(RESOURCES[0], code="A")], offers, {"RU": 10, "RD": 10, "SP": 10})
    schedules = [*SCHEDULES, Schedule(Market.DA, "A", Decimal(1))]
    day = day_of(replace(hour, schedules=schedules), {"instructions": [told(service, 5)], "readings": [metered(mwh)]})
    held = {row.service: (row.value, row.delivered) for row in settle(day).history.held}
    assert held == {each: (20, delivered and each == service) for each in ("RU", "RD", "SP")}


def test_regulation_that_was_not_held_proves_the_capacity_too():
    (held,) = settle(day_of(QUIET, {"instructions": [told("RU", 5)]})).history.held
    assert (held.service, held.value, held.delivered) == ("RU", 0, True)
