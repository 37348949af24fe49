"""The charges that the cases do not cover."""

from datetime import date
from decimal import Decimal

import pytest

from market.rules.energy_curves import CurvePoint
from market.rules.numbers import Ratio
from market.rules.real_time import Outage
from market.rules.records import Check, Schedule
from market.rules.terms import CheckKind, Market, Service
from settlement.charges.day import settle
from settlement.charges.facts import (
    BackDown,
    BlackStart,
    BlackStartDay,
    Contract,
    DailyUse,
    Fee,
    HeldHour,
    History,
    MissingInput,
)
from tests.market.rules.books import book
from tests.settlement.charges.days import DAY, RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told

QUIET = book(RESOURCES, [], {}, schedules=[*SCHEDULES, Schedule(Market.DA, "X", Decimal(200))])
CURVE = [CurvePoint("G", Decimal(100), Decimal(20)), CurvePoint("G", Decimal(200), Decimal(70))]


def contract(service, valid_from=date(2006, 1, 1)):
    return Contract("G", Service(service), valid_from, None, Decimal(3100), Decimal(80), Decimal(500))


def test_test_energy_is_paid_along_the_curve_and_the_rest_at_the_interval_price():
    day = day_of(QUIET, {"instructions": [told("TEST", 60)], "readings": [metered(230)], "curves": CURVE})
    assert charged(day, "TEST_ENERGY") == {"ALDER": -(20 * 20 + 30 * 70 + 10 * 50)}
    assert charged(day, "UNINSTRUCTED_ENERGY") == {"ALDER": 10 * 50}


def test_test_energy_with_no_curve_is_paid_the_interval_price():
    assert charged(day_of(QUIET, {"instructions": [told("TEST", 60, interval=2)]}), "TEST_ENERGY") == {
        "ALDER": -10 * 50
    }


def test_voltage_support_pays_lost_profit_and_spares_a_metered_subsystem():
    rows = [BackDown(None, "G", Decimal(24), Decimal(30)), BackDown(6, "G", Decimal(24), Decimal(60))]
    day = day_of(QUIET, {"back_downs": rows})
    assert charged(day, "VOLTAGE_SUPPORT") == {"ALDER": -5 * 4 * 20}
    assert charged(day, "VOLTAGE_CHARGE") == {"DELTA": 300, "FIR": 100}


@pytest.mark.parametrize(("succeeded", "paid"), [(True, 10 * 80 + 500), (False, 10 * 80)])
def test_a_black_start_is_paid_by_its_contract_and_not_again_as_energy(succeeded, paid):
    facts = {"black_starts": [BlackStart("G", Decimal(10), succeeded)], "readings": [metered(190)]}
    day = day_of(QUIET, facts, {"contracts": [contract("BS")]})
    assert (charged(day, "BLACK_START"), charged(day, "BLACK_START_CHARGE")) == ({"ALDER": -paid}, {"DELTA": paid})
    assert charged(day, "UNINSTRUCTED_ENERGY") == {}


def test_contracts_are_paid_pro_rata_on_the_last_day_and_split_over_the_month():
    earlier = History(use=[DailyUse(date(2006, 7, 2), "OAK", "NORTH", Ratio(200), Ratio(0))])
    contracts = [contract("VS", date(2006, 7, 22)), contract("BS")]
    assert settle(day_of(QUIET, day={"contracts": contracts})).lines == []
    day = day_of(QUIET, day={"date": date(2006, 7, 31), "contracts": contracts, "earlier": earlier})
    assert charged(day, "VOLTAGE_CONTRACT") == {"ALDER": -1000}
    assert charged(day, "VOLTAGE_CONTRACT_CHARGE") == {"DELTA": 600, "FIR": 200, "OAK": 200}
    assert charged(day, "BLACK_START_CONTRACT_CHARGE") == {"DELTA": 2325, "OAK": 775}


def test_a_failed_start_repays_what_was_paid_since_the_last_success():
    months = [(3, False), (4, True), (5, False)]
    earlier = History(
        black_start=[BlackStartDay(date(2006, month, 30), "G", cleared, Decimal(3000)) for month, cleared in months]
    )
    day = day_of(
        QUIET,
        {"black_starts": [BlackStart("G", Decimal(0), False)]},
        {"contracts": [contract("BS")], "earlier": earlier},
    )
    assert charged(day, "BLACK_START_REPAYMENT") == {"ALDER": 6000}
    assert charged(day, "REDISTRIBUTION") == {"DELTA": -3000, "ELM": -2000, "FIR": -1000}
    assert settle(day).history.black_start == [BlackStartDay(DAY, "G", True, 0)]


def test_a_fee_is_credited_to_the_iso():
    day = day_of(QUIET, day={"fees": [Fee("ALDER", "WECC_PENALTY", "event 1", Decimal(750))]})
    assert charged(day, "WECC_PENALTY") == {"ALDER": 750, "ISO": -750}


@pytest.mark.parametrize(
    ("changes", "penalty"),
    [({}, 180 + 150 + 200), ({"available_through": date(2006, 7, 22)}, 180 + 200), ({"excused": True}, 0)],
)
def test_a_penalty_reaches_back_to_the_last_delivery(changes, penalty):
    hours = [(20, 0, False), (21, 0, True), (22, 50, False), (23, 0, False)]
    held = [
        HeldHour(date(2006, 7, day), 9, "G", Service.SP, Ratio(400), Decimal(lost), delivered)
        for day, lost, delivered in hours
    ]
    failure = Check(DAY, 1, "G", Service.SP, CheckKind.TEST, Decimal(30), Decimal(15), False, **changes)
    day = day_of(reserves_book(), day={"checks": [failure], "earlier": History(held)})
    assert charged(day, "TEST_PENALTY").get("ALDER", 0) == penalty


def test_a_unit_that_is_not_synchronised_keeps_no_spinning_unless_exempt():
    facts = {"readings": [metered(0, interval=1), metered(0, interval=2)], "outages": [Outage(2, "G", exempt=True)]}
    (line,) = (line for line in settle(day_of(reserves_book(), facts)).lines if line.charge == "NO_PAY_UNAVAILABLE")
    assert (line.service, line.amount) == ("SP", 60)
    assert line.working.formula == "(30 + 0 + 0 + 0 + 0 + 0) MW ÷ 6 × $12.00/MW"
    assert [row[-1] for row in line.working.table[1:4]] == ["not synchronised", "not synchronised, exempt", "estimate"]


def test_a_price_is_missed_only_when_it_is_needed():
    assert settle(day_of(reserves_book(), {"energy_prices": []})).lines
    with pytest.raises(MissingInput, match="no energy price for NORTH on 2006-07-24, hour 1"):
        settle(day_of(reserves_book(), {"energy_prices": [], "readings": [metered(181)]}))


def test_money_with_no_weight_goes_to_the_iso():
    hour = reserves_book()
    assert charged(day_of(book(RESOURCES, hour.offers, {"SP": 30})), "NEUTRALITY") == {"ISO": 360}
