"""G is scheduled at 180 MW and holds 30 MW of SP at $12, 30 of NS at $6 and 60 of RR at $3. The zone's price is $50."""

from decimal import Decimal

import pytest

from market.rules.energy_curves import CurvePoint
from market.rules.real_time import Outage
from settlement.charges.facts import EnergyPrice, ResourcePrice
from tests.market.rules.books import bid, book
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told


def energy(instructions, readings, prices=((None, 70),), **facts):
    own = [ResourcePrice(interval, "G", Decimal(price)) for interval, price in prices]
    day = day_of(reserves_book(), {"instructions": instructions, "readings": readings, "resource_prices": own, **facts})
    return [charged(day, charge, "resource").get("G", 0) for charge in ("INSTRUCTED_ENERGY", "UNINSTRUCTED_ENERGY")]


@pytest.mark.parametrize(
    ("kind", "mw", "mwh", "amounts"),
    [
        ("SP", 30, 210, [-2100, 0]),
        ("SP", 30, 180, [-2100, 2100]),
        ("SP", 30, 170, [-2100, 2100 + 500]),
        ("SP", 30, 220, [-2100, -500]),
        ("SUPP", -30, 180, [2100, -2100]),
        ("SUPP", -30, 140, [2100, 500]),
        ("RU", 30, 180, [-1500, 1500]),
    ],
)
def test_an_own_price_pays_the_instruction_and_charges_what_was_ignored_of_it(kind, mw, mwh, amounts):
    assert energy([told(kind, mw)], [metered(mwh)]) == amounts


def test_an_ignored_instruction_of_one_interval_gains_nothing_from_an_hourly_reading():
    assert energy([told("SP", 30, interval=2)], [metered(180)]) == [-350, 350]
    # By interval, energy that came late is another interval's deviation.
    readings = [metered(35 if interval == 3 else 30, interval=interval) for interval in range(1, 7)]
    assert energy([told("SP", 30, interval=2)], readings) == [-350, 350 - 250]


def test_an_interval_with_no_own_price_takes_the_zones_and_one_with_it_needs_no_other():
    assert energy([told("SP", 30)], [metered(180)], prices=[(1, 110)]) == [-(550 + 1250), 550 + 1250]
    assert energy([told("SP", 30)], [metered(180)], energy_prices=[]) == [-2100, 2100]


def test_opposite_instructions_that_cancel_in_an_hourly_reading_leave_the_shortage_at_the_zones_price():
    orders = [told("SUPP", 30, interval=1), told("SUPP", -30, interval=2)]
    assert energy(orders, [metered(174)], energy_prices=[EnergyPrice(None, "NORTH", Decimal(40))]) == [0, 240]


@pytest.mark.parametrize(
    ("ramps", "outage", "lost"),
    [
        ((None, None), None, {}),
        ((5, 4), None, {"NS": 20 * 6}),
        ((None, 1), None, {"SP": 20 * 12, "NS": 30 * 6, "RR": 10 * 3}),
        ((4, 4), Outage(None, "G", ramp_mw_min=Decimal(5)), {"NS": 20 * 6}),
        ((5, 5), Outage(None, "G", ramp_mw_min=Decimal(4)), {"NS": 20 * 6}),
        ((5, 5), Outage(None, "G", ramp_mw_min=Decimal(0)), {"SP": 360, "NS": 180, "RR": 180}),
        ((1, 1), Outage(None, "G", exempt=True), {}),
    ],
)
def test_reserve_beyond_the_least_ramp_of_the_curve_and_the_outage_is_not_paid(ramps, outage, lost):
    curve = [CurvePoint("G", Decimal(mw), Decimal(20), ramp and Decimal(ramp)) for mw, ramp in enumerate(ramps)]
    day = day_of(reserves_book(), {"curves": curve, "outages": [outage] if outage else []})
    assert charged(day, "NO_PAY_UNAVAILABLE", "service") == lost


@pytest.mark.parametrize(
    ("readings", "paid"), [([], -250), ([metered(1)], -250), ([metered(0)], 0), ([metered(0, interval=4)], 0)]
)
def test_repa_is_not_paid_for_an_hour_in_which_the_generator_was_ever_off_line(readings, paid):
    regulating = book(RESOURCES, [bid("G", "RU", 10, 5)], {"RU": 10}, schedules=SCHEDULES)
    day = day_of(regulating, {"readings": readings}, repa_up=Decimal("0.5"))
    assert sum(charged(day, "REPA").values()) == paid
