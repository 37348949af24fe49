"""Where a charge is held at a floor or a ceiling, or one interval or zone decides it."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from market.rules.energy_curves import CurvePoint
from market.rules.numbers import Ratio
from market.rules.real_time import Outage
from market.rules.records import Award, Check, Schedule, Trade
from market.rules.settings import Settings
from market.rules.terms import AwardKind, CheckKind, Market, Service
from settlement.charges.day import settle
from settlement.charges.facts import BlackStart, Contract, HeldHour, History
from settlement.charges.formula import Owed, Sharing
from settlement.charges.hour import Hour
from settlement.charges.prices import Prices
from tests.market.rules.books import bid, book, unit
from tests.settlement.charges.days import DAY, RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book, told

DA, HA = Market.DA, Market.HA
QUIET = book(RESOURCES, [], {}, schedules=SCHEDULES)
WITH_H = [*RESOURCES, unit("H", sc="BIRCH")]


def contract(service, last):
    return Contract("G", Service(service), date(2006, 1, 1), last, Decimal(3100), Decimal(80), Decimal(0))


def test_left_over_cents_go_to_the_largest_remainders_and_not_to_the_first_or_the_largest_sc():
    loads = [unit(code, sc=code, kind=RESOURCES[1].kind) for code in "ABC"]
    schedules = [Schedule(DA, code, Decimal(mw)) for code, mw in {"A": 4, "B": 1, "C": 2}.items()]
    day = day_of(book([unit("G"), *loads], [], {}, schedules=schedules), {"readings": [metered("0.002")]})
    # 10 cents by 4, 1 and 2 are 5.71, 1.43 and 2.86. The two left over go to C and A.
    assert charged(day, "ENERGY_OFFSET") == {"A": Decimal("0.06"), "B": Decimal("0.01"), "C": Decimal("0.03")}
    day = replace(day, hours=[replace(day.hours[0], readings=[metered("0.0006")])])
    # 3 cents are 1.71, 0.43 and 0.86; and 6 cents are 3.43, 0.86 and 1.71.
    assert charged(day, "ENERGY_OFFSET") == {"A": Decimal("0.02"), "C": Decimal("0.01")}
    day = replace(day, hours=[replace(day.hours[0], readings=[metered("0.0012")])])
    assert charged(day, "ENERGY_OFFSET") == {"A": Decimal("0.03"), "B": Decimal("0.01"), "C": Decimal("0.02")}


def test_a_cost_based_seller_buys_back_at_the_clearing_price_if_nothing_replaces_it():
    offers = [bid("G", "SP", 30, 2, paid_as_bid=True), bid("H", "SP", 30, 9), bid("G", "SP", 20, 2, HA)]
    assert charged(day_of(book(WITH_H, offers, {"SP": 40}, schedules=SCHEDULES)), "BUY_BACK") == {"ALDER": 10 * 9}


@pytest.mark.parametrize(("last", "paid"), [(date(2006, 7, 10), 1000), (date(2006, 12, 31), 3100)])
def test_a_contract_is_paid_through_its_last_day_or_the_months(last, paid):
    day = day_of(QUIET, day={"date": date(2006, 7, 31), "contracts": [contract("VS", last)]})
    assert charged(day, "VOLTAGE_CONTRACT") == {"ALDER": -paid}


def test_even_a_refund_of_cents_leaves_exports_out_under_bind_schedules():
    schedules = [Schedule(DA, code, Decimal(mw)) for code, mw in {"G": "199.99", "L1": 100, "X": 100}.items()]
    day = day_of(book(RESOURCES, [], {}, schedules=schedules), bind_schedules=True)
    assert charged(day, "ENERGY_OFFSET") == {"DELTA": Decimal("-0.50")}


@pytest.mark.parametrize(("mwh", "paid"), [(230, 30 * 20), (170, 30 * 50)])
def test_test_energy_is_paid_for_what_was_ordered_however_far_the_unit_moved(mwh, paid):
    curve = [CurvePoint("G", Decimal(0), Decimal(20))]
    facts = {"instructions": [told("TEST", 30)], "readings": [metered(mwh)], "curves": curve}
    assert charged(day_of(QUIET, facts), "TEST_ENERGY") == {"ALDER": -paid}


def test_black_start_output_is_no_deviation_beside_an_instruction():
    facts = {"black_starts": [BlackStart("G", Decimal(12), True)], "instructions": [told("SUPP", 5)]}
    day = day_of(QUIET, facts | {"readings": [metered(180 + 12 + 5)]}, {"contracts": [contract("BS", None)]})
    assert charged(day, "UNINSTRUCTED_ENERGY") == {}


def test_self_provided_non_spinning_covers_no_more_than_the_scs_extra():
    offers = [bid("G", "SP", 50, 10), bid("L1", "NS", 20, None)]
    day = day_of(book(RESOURCES, offers, {"SP": 50, "NS": 20}, schedules=SCHEDULES))
    # Spinning still goes 60 to 40. Of Non-Spinning, DELTA provides ELM's 8 MW too, at the stand-in price of $10.
    assert charged(day, "USER_CHARGE") == {"DELTA": 300 - 80, "ELM": 200 + 80}


def sharing(day_ahead, hour_ahead, increase=0, **settings):
    required = {DA: Ratio(day_ahead), HA: Ratio(hour_ahead)}
    provided = {DA: {}, HA: {"ALDER": Ratio(increase)}}
    return Sharing(Settings(**settings), required=required, provided=provided, has_hour_ahead_need=False)


def replacement_owed(of, share):
    return of.after_deviations("ALDER", share, {DA: 0, HA: 0}, own=0, deviations=of.deviations(Ratio(0)))


def test_replacement_that_was_self_provided_but_not_needed_earns_no_credit():
    assert replacement_owed(sharing(100, 120, increase=20), Ratio(1, 10)) == Owed(12, 0, 0, raised_by=8)


def test_replacement_is_divided_between_the_markets_by_what_each_had_to_buy():
    assert replacement_owed(sharing(90, 120), Ratio(1, 10)) == Owed(12, day_ahead=9, hour_ahead=3, raised_by=0)


@pytest.mark.parametrize("is_bound", [False, True])
def test_a_credit_in_one_service_does_not_lessen_the_purchases_of_another(is_bound):
    # ELM provides all the Non-Spinning. ALDER's buy-back of Spinning leaves $100 over, by purchases of 60 and 20.
    offers = [bid("G", "SP", 50, 10), bid("G", "SP", 40, 10, HA), bid("L2", "NS", 50, None)]
    day = day_of(book(RESOURCES, offers, {"SP": 50, "NS": 50}, schedules=SCHEDULES), bind_schedules=is_bound)
    assert charged(day, "NEUTRALITY") == {"DELTA": -75, "ELM": -25}


def test_an_hour_that_has_lost_more_than_its_penalty_does_not_lessen_the_others():
    held = [HeldHour(date(2006, 7, 23), 9, "G", Service.SP, Ratio(400), Decimal(300), False)]
    failure = Check(DAY, 1, "G", Service.SP, CheckKind.TEST, Decimal(30), Decimal(15), False)
    day = day_of(reserves_book(), day={"checks": [failure], "earlier": History(held)})
    assert charged(day, "TEST_PENALTY") == {"ALDER": 180}


def test_a_negative_average_price_counts_as_zero():
    hour = book(RESOURCES, [bid("G", "SP", 30, -5)], {"SP": 30}, schedules=SCHEDULES)
    day = day_of(hour, {"readings": [metered(300)]})
    assert charged(day, "NO_PAY_UNAVAILABLE") == {}
    assert [held.value for held in settle(day).history.held] == [0]


def test_a_need_in_one_hour_ahead_zone_is_a_need_of_the_whole_region():
    day = day_of(QUIET)
    auction = next(each for each in day.hours[0].auctions if (each.market, each.service) == (HA, "SP"))
    auctions = [replace(auction, region="NORTH"), replace(auction, region="SOUTH", need_mw=Decimal(5))]
    hour = Hour(day, replace(day.hours[0], congested_from=HA, auctions=auctions))
    assert Prices(hour).has_hour_ahead_need("SYSTEM", Service.SP)


def test_what_is_bought_after_a_transfer_is_averaged_with_what_the_source_kept():
    def award(market, code, kind, mw, price=None):
        return Award(market, code, Service.SP, AwardKind(kind), Decimal(mw), price and Decimal(price))

    awards = [award(DA, "G", "SOLD", 30, 10), award(DA, "G", "MOVED_OUT", 20), award(DA, "H", "MOVED_IN", 20)]
    day = day_of(book(WITH_H, [], {}, schedules=SCHEDULES), {"awards": [*awards, award(HA, "G", "SOLD", 10, 30)]})
    assert {held.resource: held.value for held in settle(day).history.held} == {"G": 400, "H": 200}


def test_buy_backs_that_pass_the_hour_ahead_payments_make_its_rate_zero():
    offers = [bid("G", "SP", 50, 10), bid("G", "SP", 30, 10, HA), bid("H", "SP", 5, 20, HA)]
    trade = Trade(HA, "NORTH", Service.SP, "ELM", "DELTA", Decimal(10))
    day = day_of(book(WITH_H, offers, {"SP": 50}, schedules=SCHEDULES), {"trades": [trade]})
    assert charged(day, "USER_CHARGE", by="market") == {"DA": 500}


@pytest.mark.parametrize("service", ["SP", "RU"])
def test_one_interval_of_delivery_proves_the_hour(service):
    hour = book(RESOURCES, [bid("G", service, 30, 5)], {service: 30}, schedules=SCHEDULES)
    (held,) = settle(day_of(hour, {"instructions": [told(service, 10, interval=3)]})).history.held
    assert held.delivered


def test_reserve_that_was_undelivered_is_not_lost_again_as_unavailable():
    facts = {"instructions": [told("SP", 30)], "readings": [metered(180)], "outages": [Outage(None, "G", Decimal(180))]}
    day = day_of(reserves_book(), facts)
    assert charged(day, "NO_PAY_UNDELIVERED", by="service") == {"SP": 360}
    assert charged(day, "NO_PAY_UNAVAILABLE", by="service") == {"NS": 180, "RR": 180}


def test_a_derated_ramp_gives_no_more_than_the_room_and_no_room_loses_no_more_than_is_held():
    facts = {"readings": [metered(210)], "outages": [Outage(None, "G", Decimal(200), Decimal(15))]}
    assert charged(day_of(reserves_book(), facts), "NO_PAY_UNAVAILABLE") == {"ALDER": 360 + 180 + 180}


def test_each_of_the_six_intervals_is_settled_on_its_own_reading():
    readings = [metered(30 - Decimal(2**interval) / 10, interval=interval) for interval in range(1, 7)]
    assert charged(day_of(QUIET, {"readings": readings}), "UNINSTRUCTED_ENERGY") == {"ALDER": Decimal("12.6") * 50}
