"""The charges that the cases do not cover."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from market.rules.energy_curves import CurvePoint
from market.rules.numbers import Ratio
from market.rules.real_time import Outage
from market.rules.records import Check, Schedule, Trade
from market.rules.terms import CheckKind, Market, ResourceKind, Service
from settlement.charges.day import settle
from settlement.charges.facts import (
    BackDown,
    BlackStart,
    BlackStartDay,
    Contract,
    DailyUse,
    DisqualifiedDay,
    EnergyPrice,
    Fee,
    HeldHour,
    History,
    MissingInput,
)
from tests.market.rules.books import bid, book, unit
from tests.settlement.charges.days import DAY, RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told

QUIET = book(RESOURCES, [], {}, schedules=[*SCHEDULES, Schedule(Market.DA, "X", Decimal(200))])
CURVE = [CurvePoint("G", Decimal(100), Decimal(20)), CurvePoint("G", Decimal(200), Decimal(71))]


def contract(service, valid_from=date(2006, 1, 1)):
    return Contract("G", Service(service), valid_from, None, Decimal(3100), Decimal(80), Decimal(500))


def test_test_energy_is_paid_along_the_curve_and_the_rest_at_the_interval_price():
    day = day_of(QUIET, {"instructions": [told("TEST", 60)], "readings": [metered(230)], "curves": CURVE})
    assert charged(day, "TEST_ENERGY") == {"ALDER": -(20 * 20 + 30 * 71 + 10 * 50)}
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
    earlier = History(use=[DailyUse(date(2006, 7, 1), "OAK", "NORTH", Ratio(200), Ratio(0))])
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


def black_start_test(passed, **more):
    return Check(DAY, 1, "G", Service.BS, CheckKind.TEST, Decimal(1), Decimal(passed), passed, **more)


@pytest.mark.parametrize(
    ("started", "check", "repaid"),
    [
        (False, black_start_test(False), [3000]),
        (True, black_start_test(False), [3000]),
        (False, black_start_test(True), [3000]),
        (True, black_start_test(True), []),
        (False, black_start_test(False, excused=True), []),
    ],
)
def test_a_black_start_test_is_paid_by_the_contract_and_repays_at_most_once(started, check, repaid):
    earlier = History(black_start=[BlackStartDay(date(2006, 6, 30), "G", False, Decimal(3000))])
    facts = {"black_starts": [BlackStart("G", Decimal(10), started)]}
    day = day_of(QUIET, facts, {"contracts": [contract("BS")], "earlier": earlier, "checks": [check]})
    assert [line.amount for line in settle(day).lines if line.charge == "BLACK_START_REPAYMENT"] == repaid
    assert charged(day, "BLACK_START") == {"ALDER": -800 - 500 * started}


def test_a_black_start_is_paid_by_its_own_contract_of_that_day():
    others = [
        replace(contract("BS"), resource="L1", energy_price=Decimal(1)),
        replace(contract("VS"), energy_price=Decimal(2)),
        replace(contract("BS"), valid_to=date(2006, 7, 23), energy_price=Decimal(3)),
    ]
    facts = {"black_starts": [BlackStart("G", Decimal(1), False)]}
    assert charged(day_of(QUIET, facts, {"contracts": [*others, contract("BS", DAY)]}), "BLACK_START") == {"ALDER": -80}


@pytest.mark.parametrize(("passed", "repaid"), [(True, {}), (False, {"ALDER": 3000})])
def test_a_test_alone_decides_the_repayment_and_the_months_payment_stays_reclaimable(passed, repaid):
    last_day = date(2006, 7, 31)
    earlier = History(black_start=[BlackStartDay(date(2006, 6, 30), "G", False, Decimal(3000))])
    checks = [black_start_test(True), replace(black_start_test(passed), date=last_day)]
    contracts = [contract("BS", last_day), contract("VS")]
    day = day_of(QUIET, day={"date": last_day, "contracts": contracts, "earlier": earlier, "checks": checks})
    assert charged(day, "BLACK_START_REPAYMENT") == repaid
    assert settle(day).history.black_start == [BlackStartDay(last_day, "G", True, 100)]


@pytest.mark.parametrize(
    ("kind", "passed", "penalty"),
    [("TEST", True, 180), ("TEST", False, 180), ("AUDIT", False, 180), ("AUDIT", True, 380)],
)
def test_any_earlier_result_but_a_passed_audit_starts_a_new_committed_period(kind, passed, penalty):
    earlier_day = date(2006, 7, 23)
    held = [HeldHour(earlier_day, 9, "G", Service.SP, Ratio(400), Decimal(0), False)]
    failure = Check(DAY, 1, "G", Service.SP, CheckKind.TEST, Decimal(30), Decimal(15), False)
    checks = [replace(failure, date=earlier_day, hour=9, kind=CheckKind(kind), passed=passed), failure]
    day = day_of(reserves_book(), day={"checks": checks, "earlier": History(held)})
    assert charged(day, "TEST_PENALTY") == {"ALDER": penalty}


def test_a_response_that_was_only_late_has_no_penalty():
    late = Check(DAY, 1, "G", Service.SP, CheckKind.TEST, Decimal(30), Decimal(29), False, only_late=True)
    assert charged(day_of(reserves_book(), day={"checks": [late]}), "TEST_PENALTY") == {}


def test_a_day_that_begins_disqualified_is_not_paid():
    unpaid = [DisqualifiedDay(date(2006, 7, number), "G", Service.VS) for number in (21, 22, 31)]
    unpaid.append(DisqualifiedDay(date(2006, 7, 25), "L1", Service.VS))
    contracts = [contract("VS", date(2006, 7, 22)), contract("BS")]
    day = day_of(QUIET, day={"date": date(2006, 7, 31), "contracts": contracts, "disqualified_days": unpaid})
    assert charged(day, "VOLTAGE_CONTRACT") == {"ALDER": -800}
    assert charged(day, "BLACK_START_CONTRACT") == {"ALDER": -3100}


def test_an_adjustment_may_be_a_credit():
    day = day_of(QUIET, day={"fees": [Fee("ALDER", "ADJUSTMENT", "dispute 1", Decimal(-75))]})
    assert charged(day, "ADJUSTMENT") == {"ALDER": -75, "ISO": 75}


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


REGULATING = book(RESOURCES, [bid("G", "RU", 40, 5), bid("G", "RD", 30, 5)], {"RU": 40, "RD": 30}, schedules=SCHEDULES)
REPA_WEIGHTS = {"repa_up": Decimal("0.05"), "repa_down": Decimal("0.1")}


@pytest.mark.parametrize(
    ("prices", "rate"),
    [({None: 50}, 50), ({None: 19}, 20), ({None: 50, 1: 110}, 50), ({1: 90, 2: 30, 3: 30, 4: 30, 5: 30, 6: 30}, 40)],
)
def test_repa_pays_weighted_regulation_at_the_hourly_price_but_at_least_20_dollars(prices, rate):
    rows = [EnergyPrice(interval, "NORTH", Decimal(price)) for interval, price in prices.items()]
    day = day_of(REGULATING, {"energy_prices": rows}, **REPA_WEIGHTS)
    assert charged(day, "REPA") == {"ALDER": -(2 + 3) * rate}
    assert charged(day, "ENERGY_OFFSET") == {"DELTA": 3 * rate, "ELM": 2 * rate}


def test_repa_is_not_paid_with_an_outage_in_the_hour_or_for_self_provision():
    assert charged(day_of(REGULATING, {"outages": [Outage(6, "G", Decimal(290))]}, **REPA_WEIGHTS), "REPA") == {}
    own = book(RESOURCES, [bid("G", "RU", 40, None), bid("G", "RD", 30, 5)], {"RU": 40, "RD": 30}, schedules=SCHEDULES)
    assert charged(day_of(own, **REPA_WEIGHTS), "REPA") == {"ALDER": -3 * 50}


@pytest.mark.parametrize(
    ("mwh", "deadband", "lost"),
    [("34", "0", 6), ("34", "1", 6), ("34", "1.0001", 0), ("34.9983", "0", "0.0102"), ("34.9984", "0", 0)],
)
def test_a_miss_below_the_deadband_or_a_hundredth_of_a_mw_is_not_undelivered(mwh, deadband, lost):
    facts = {"instructions": [told("SP", 30, interval=1)], "readings": [metered(mwh, interval=1)]}
    day = day_of(reserves_book(), facts, deadband_mwh=Decimal(deadband))
    assert charged(day, "NO_PAY_UNDELIVERED").get("ALDER", 0) == round(Decimal(lost) * 12 / 6, 2)


@pytest.mark.parametrize("kind", ["LOAD", "IMPORT", "EXPORT", "GENERATOR"])
@pytest.mark.parametrize("service", ["RU", "SP", "NS", "RR"])
def test_a_negative_hour_counts_as_zero_in_the_shares_whatever_the_resource(kind, service):
    odd = unit("N", 500, sc="ELM", kind=ResourceKind(kind), hydro=True, firm=kind == "EXPORT")
    hour = book([*RESOURCES, odd], [bid("G", service, 50, 10)], {service: 50}, schedules=SCHEDULES)
    day = day_of(hour, {"readings": [metered("-999.9999", "N")]}, obligation_basis="METERED")
    if (kind, service) == ("GENERATOR", "RR"):  # It is 1,000 MWh short, and pays for that first.
        assert charged(day, "USER_CHARGE") == {"ELM": 500}
    else:
        assert charged(day, "USER_CHARGE") == {"DELTA": 300, "ELM": 200}


def test_a_negative_reading_cannot_make_any_other_split_pass_its_total():
    facts = {"readings": [metered("-599.9999", "L2"), metered(255)]}
    day = day_of(reserves_book(), facts)
    assert charged(day, "REDISTRIBUTION") == {"DELTA": -270}
    assert charged(day, "ENERGY_OFFSET") == {"DELTA": -sum(charged(day, "UNINSTRUCTED_ENERGY").values())}


def test_a_wash_trade_buys_no_share_of_neutrality():
    hour = book(RESOURCES, [bid("G", "SP", 20, 10)], {"SP": 50}, schedules=SCHEDULES)  # 30 MW are short.
    trade = Trade(Market.DA, "NORTH", Service.SP, "ALDER", "FIR", Decimal(1000))
    assert charged(day_of(hour, {"trades": [trade]}), "NEUTRALITY") == {"DELTA": -180, "ELM": -120}


@pytest.mark.parametrize(
    ("schedule", "facts", "offers", "estimated"),
    [
        (0, {}, [], 0),
        (0, {"readings": [metered(1, interval=1)]}, [], 0),
        (0, {"instructions": [told("SUPP", 0)]}, [], 0),
        ("0.01", {}, [], 6),
        (5, {"readings": [metered(1, interval=1)]}, [], 5),
        (5, {"readings": [metered(1)]}, [], 0),
        (0, {"instructions": [told("SUPP", 5, interval=1)]}, [], 6),
        (0, {}, [bid("G", "RD", 5, 1)], 6),
        (0, {}, [bid("G", "RD", 5, 1), bid("G", "RD", 0, 1, Market.HA)], 0),
    ],
)
def test_only_a_resource_with_a_schedule_holding_or_instruction_is_estimated(schedule, facts, offers, estimated):
    schedules = [Schedule(Market.DA, "G", Decimal(schedule)), Schedule(Market.DA, "X", Decimal(5))]
    day = day_of(book(RESOURCES, offers, {"RD": 5}, schedules=schedules), facts)
    assert settle(day).estimates == ({"G": estimated} if estimated else {})
