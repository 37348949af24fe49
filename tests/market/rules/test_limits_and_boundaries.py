"""The rules at their boundaries: where a figure is held at a limit, or a comparison is only just met."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from market.rules import trading_time
from market.rules.additions import amended
from market.rules.balance import rises_in_demand
from market.rules.calls import Capability, Ramp, Reserve, slots_between
from market.rules.eligibility import Certificate, Eligibility, Standing, Status
from market.rules.energy_curves import Block, CurvePoint, call_in_merit_order, curve_fault, segments
from market.rules.markets import clear
from market.rules.numbers import Ratio, round_half_away, split, split_steps
from market.rules.offer_checks import certificate_problems, form_problem, offer_problems
from market.rules.opening import Opening
from market.rules.outcomes import Cause, Verdict
from market.rules.real_time import Interval, response_to_call
from market.rules.records import Amendment, Check, Schedule
from market.rules.requirements import requirements
from market.rules.reserve import counts_in_basis, reserve_basis
from market.rules.safeguards import SAFEGUARDS, risks
from market.rules.sanctions import Sanction, SanctionKind, sanctions_from
from market.rules.settings import BadSetting, DatedSetting, Settings, parse_setting, settings_on
from market.rules.terms import CheckKind, Market, ResourceKind, Service
from tests.market.rules.books import after_day_ahead, bid, book, importer, unit

DA, HA = Market.DA, Market.HA
SP, NS, RR = Service.SP, Service.NS, Service.RR
DAY = date(2006, 7, 24)
ZONE = "America/Los_Angeles"
NOON = datetime(2006, 7, 24, 19, tzinfo=UTC)
LOAD = unit("L", 5000, None, kind=ResourceKind.LOAD)


def test_left_over_steps_go_to_the_largest_remainders_whatever_the_codes_or_the_weights():
    # The shares are 3.43, 0.86 and 1.71.
    assert split_steps(6, {"A": 4, "B": 1, "C": 2}) == {"A": 3, "B": 1, "C": 2}
    assert split(Decimal("-0.06"), {"A": 4, "B": 1, "C": 2}) == {
        "A": Decimal("-0.03"),
        "B": Decimal("-0.01"),
        "C": Decimal("-0.02"),
    }


def test_a_load_that_falls_to_nothing_or_stays_there_has_no_rise():
    assert rises_in_demand({"L": LOAD}, [Schedule(DA, "L", Decimal(0))], region_of=str) == {}


def test_the_least_positive_figure_keeps_its_sign():
    assert (round_half_away(Ratio(1, 200)), round_half_away(Ratio(-1, 200))) == (Decimal("0.01"), Decimal("-0.01"))


def test_a_call_touches_no_interval_that_starts_as_it_ends():
    assert [slot.interval for slot in slots_between(NOON, NOON + timedelta(minutes=20), ZONE)] == [1, 2]


def reserve(service, usable, called=0, delay=0):
    return Reserve(service, Decimal(usable), Decimal(called), Decimal(delay))


@pytest.mark.parametrize(
    ("level", "reserves", "more", "free"),
    [
        ("0.5", [reserve(NS, 20, delay=10)], {}, {NS: 20}),
        (0, [reserve(SP, 20, called=5), reserve(NS, 30)], {}, {SP: 15, NS: 30}),
        (0, [reserve(SP, "20.005"), reserve(NS, 30)], {}, {SP: 20, NS: 30}),
        (0, [reserve(SP, 20, called=20), reserve(NS, 30)], {}, {NS: 30}),
        (0, [reserve(SP, 0, called=20), reserve(NS, 30)], {}, {NS: 30}),
        (0, [reserve(SP, "0.006"), reserve(NS, "0.006"), reserve(RR, 30, delay=10)], {}, {}),
        (0, [reserve(SP, 20)], {"most_mw": 80, "ramp_mw_min": 4}, {SP: 15}),
        (10, [reserve(SP, 20)], {"ramp_mw_min": 0}, {SP: 10}),
    ],
)
def test_what_one_interval_of_a_call_can_still_ask_for(level, reserves, more, free):
    capability = Capability(reserves, **{name: Decimal(value) for name, value in more.items()})
    assert Ramp(Decimal(level)).advance(capability) == free


def test_a_ramp_starts_again_from_rest_after_an_interval_with_no_room():
    ramp = Ramp()
    assert ramp.advance(Capability([reserve(SP, 60)], Decimal(1), most_mw=Decimal(-20))) == {}
    assert ramp.record(Decimal(0)) == 0
    assert ramp.advance(Capability([reserve(SP, 60)], Decimal(1))) == {SP: 5}


@pytest.mark.parametrize(
    ("ramp_mw_min", "instructed", "above"),
    [("1", "5", "5"), ("0.1", "0.5", "0.5"), ("1", "5.004", "4.99"), ("0.001", "0", "0"), ("1", "4", "0")],
)
def test_only_a_resource_that_is_called_as_fast_as_it_ramps_ends_the_interval_higher(ramp_mw_min, instructed, above):
    ramp = Ramp()
    ramp.advance(Capability([reserve(SP, 60)], Decimal(ramp_mw_min)))
    assert ramp.record(Decimal(instructed)) == Decimal(above)


@pytest.mark.parametrize(("hours", "before", "rests", "free"), [(12, 710, 0, 1), (12, 720, 0, 0), (2, 110, 1, 12)])
def test_a_load_is_called_for_its_curtailment_hours_and_no_longer(hours, before, rests, free):
    ramp, load = Ramp(curtailed_minutes=before), Capability([reserve(NS, 10)], curtailment_hours=Decimal(hours))
    for _ in range(rests):
        ramp.record(Decimal(0))
    called = 0
    while ramp.advance(load):
        ramp.record(Decimal(10))
        called += 1
    assert called == free


def certificate(first, last=None, **more):
    return Certificate("G", SP, Decimal(50), first, last, **more)


def test_only_a_certificate_with_a_rate_cap_is_cost_based():
    held = [None, certificate(DAY), certificate(DAY, rate_cap=Decimal(5))]
    assert [Standing(Status.CERTIFIED, each).is_cost_based for each in held] == [False, False, True]


def test_a_resource_is_disqualified_only_by_a_sanction_and_not_freed_by_a_certificate_of_that_day():
    sanction = Sanction(DAY, 9, "G", SP, SanctionKind.DISQUALIFIED, NOON)
    assert not Eligibility([certificate(DAY)]).is_disqualified("G", SP, DAY, NOON)
    next_day = DAY + timedelta(1)
    # The later certificate has ended, so the one of the failure's own day counts again.
    held = Eligibility([certificate(DAY), certificate(next_day, next_day)], [sanction])
    assert held.standing("G", SP, next_day + timedelta(1), NOON).status == Status.DISQUALIFIED


def test_a_test_beside_an_audit_in_one_hour_still_ends_a_warning():
    failed = Check(DAY, 1, "G", SP, CheckKind.TEST, Decimal(10), Decimal(0), False)
    passed = replace(failed, hour=2, passed=True)
    checks = [failed, passed, replace(passed, service=NS, kind=CheckKind.AUDIT), replace(failed, hour=3)]
    assert [each.kind for each in sanctions_from(checks, ZONE)] == ["WARNING", "WARNING"]


def curve(*prices):
    return [CurvePoint("G", Decimal(10 * place), Decimal(price)) for place, price in enumerate(prices)]


@pytest.mark.parametrize(
    ("prices", "of_supply", "of_load"),
    [([5] * 11, True, True), ([5] * 12, False, False), ([4, 5], True, False), ([5, 4], False, True)],
)
def test_a_curve_has_eleven_pairs_at_most_and_may_be_level(prices, of_supply, of_load):
    assert [curve_fault(curve(*prices), is_load) is None for is_load in (False, True)] == [of_supply, of_load]


def test_only_the_part_of_a_curve_between_two_levels_is_paid():
    assert segments(curve(1, 2, 3, 4, 5), 15, 22) == [(5, 2), (2, 3)]


def test_reserve_is_called_by_price_and_last_without_one():
    blocks = [Block(key, Decimal(10), price) for key, price in (("A", None), ("B", Decimal(9)), ("C", Decimal(2)))]
    assert [(block.key, mw) for block, mw in call_in_merit_order(blocks, Decimal(15))] == [("C", 10), ("B", 5)]


def columns_at_fault(offer, resource):
    return [column for column, _ in offer_problems(offer, resource, Settings(), "", None)]


def test_an_import_may_bid_reserve_and_a_unit_regulation_and_one_minute_is_enough_to_start():
    assert columns_at_fault(bid("I", "SP", 5, 1), importer("I")) == []
    assert columns_at_fault(bid("G", "RU", 5, 1), unit("G")) == []
    assert columns_at_fault(bid("G", "NS", 5, 1, delay_min=Decimal(9)), unit("G")) == []


def test_a_certificate_that_is_not_good_covers_no_row():
    suspended = Standing(Status.SUSPENDED, certificate(DAY), "it is suspended")
    assert list(certificate_problems(bid("G", "SP", 5, 1), suspended)) == [("resource", "it is suspended")]


@pytest.mark.parametrize(("price", "allowed"), [(1, [True, True, False]), (None, [True, False, True])])
def test_an_hour_ahead_row_keeps_the_form_of_its_holding(price, allowed):
    assert [form_problem(bid("G", "SP", 5, price), is_sold) is None for is_sold in (None, True, False)] == allowed


@pytest.mark.parametrize(
    ("instructed", "moved", "called", "delivered", "is_undelivered"),
    [
        (50, 40, 30, 20, True),
        (20, 35, 20, 20, False),
        (20, -5, 20, 0, True),
        (20, Ratio(1999005, 100000), 20, None, False),
    ],
)
@pytest.mark.parametrize("attribution", ["ORDER", "PRO_RATA"])
def test_a_response_lies_between_nothing_and_what_was_held_and_called(
    attribution, instructed, moved, called, delivered, is_undelivered
):
    interval = Interval(1, {SP: Ratio(instructed)}, Ratio(instructed), Ratio(100), Ratio(moved), is_estimate=False)
    response = response_to_call(interval, {SP: Ratio(30)}, Settings(attribution=attribution))
    assert response.called[SP] == called
    assert response.delivered[SP] == (moved if delivered is None else delivered)
    assert response.is_undelivered(SP) == is_undelivered


def test_an_amendment_raises_only_its_own_services_hour_ahead_requirement():
    hour = book([], [], {"SP": 10, "NS": 20}, amendments=[Amendment("SYSTEM", SP, Decimal(5))])
    required = requirements(hour, HA, [])
    assert (required["SYSTEM", SP], required["SYSTEM", NS]) == (15, 20)


def test_self_provided_non_spinning_covers_extra_only_in_its_own_region_and_in_both_markets():
    resources = [unit("G"), importer("N", firm=False), importer("S", firm=False, zone="SOUTH")]
    schedules = [Schedule(DA, "N", Decimal(40)), Schedule(DA, "S", Decimal(40))]
    hour = replace(
        book(resources, [bid("G", "NS", 30, None)], {}, schedules=schedules), requirements=[], congested_from=DA
    )
    for required in (Opening(hour, DA).requirements, Opening(after_day_ahead(hour), HA).requirements):
        assert (required["NORTH", SP], required["SOUTH", SP]) == (5, 20)


def test_firm_imports_beyond_the_demand_call_for_no_reserve_and_earn_none():
    assert reserve_basis([(LOAD, 100), (importer("I"), 300)], 0).percent == 0


def test_only_a_unit_that_is_not_hydro_leaves_the_reserve_basis_alone():
    assert [counts_in_basis(each) for each in (unit("G"), unit("H", hydro=True), LOAD)] == [False, True, True]


def test_surplus_self_provision_of_a_better_service_covers_no_later_need():
    offers = [bid("G", "SP", 50, None), bid("H", "NS", 20, 3)]
    (cleared,) = clear(DA, [book([unit("G"), unit("H")], offers, {"SP": 10, "NS": 20}, substitution=True)])
    assert {each.service: each.bought_mw for each in cleared.auctions if each.bought_mw} == {NS: 20}


def test_what_cannot_be_bought_is_a_shortfall():
    (cleared,) = clear(DA, [book([unit("G")], [bid("G", "RD", 4, 1)], {"RD": 10})])
    assert {each.service: each.shortfall_mw for each in cleared.auctions if each.shortfall_mw} == {"RD": 6}


def test_the_last_hundredth_of_a_mw_is_bought_at_the_next_price():
    offers = [bid("G", "SP", 10, 1), bid("H", "SP", 10, 7)]
    hour = book([unit("G"), unit("H")], offers, {"SP": "10.01"})
    assert [(each.mw, each.price) for each in clear(DA, [hour])[0].awards] == [(10, 7), (Decimal("0.01"), 7)]
    assert amended(hour, Amendment("SYSTEM", SP, Decimal("10.01"))).cost == Decimal("10.07")


def test_a_purchase_at_no_price_costs_nothing():
    assert amended(book([unit("G")], [bid("G", "SP", 10, 0)], {}), Amendment("SYSTEM", SP, Decimal(5))).cost == 0


def test_each_row_before_the_auctions_is_told_what_became_of_it():
    offers = [bid("G", "SP", 50, None), bid("S", "SP", 50, None), bid("G", "SP", 20, None, HA)]
    hour = book([unit("G"), unit("S", 30)], offers, {"SP": 80})
    told = [(each.verdict, each.cause) for each in Opening(hour, DA).cleared.outcomes]
    assert told == [(Verdict.SELF_PROVIDED, Cause.NONE), (Verdict.CUT, Cause.RANGE)]
    later = Opening(replace(after_day_ahead(hour), lapsed=frozenset({("S", SP)})), HA)
    assert [each.verdict for each in later.cleared.outcomes] == [Verdict.BOUGHT_BACK, Verdict.FORCED_BACK]


@pytest.mark.parametrize(
    ("name", "least", "most", "step"),
    [
        ("regulation_up_pct", "0", "100", "0.000001"),
        ("price_cap", "-1000000", "1000000", "0.01"),
        ("payment_due_days", "0", "365", "1"),
        ("review_minutes", "0", "180", "1"),
    ],
)
def test_a_setting_takes_both_ends_of_its_range_in_its_own_steps(name, least, most, step):
    least, most, step = map(Decimal, (least, most, step))
    assert [parse_setting(name, str(value)) for value in (least, most - step, most)] == [least, most - step, most]
    for wrong in (least - step, most + step, most - step / 10, "NaN"):
        with pytest.raises(BadSetting):
            parse_setting(name, str(wrong))


def test_a_percentage_may_end_in_its_sign_and_words_may_be_in_any_case():
    assert [parse_setting("spin_share_pct", text) for text in ("60%", " 60 % ")] == [60, 60]
    assert (parse_setting("attribution", "pro_rata"), parse_setting("check_room", "Yes")) == ("PRO_RATA", True)
    with pytest.raises(BadSetting):
        parse_setting("price_cap", "60%")


def test_the_setting_with_the_latest_date_wins_in_any_order():
    rows = [DatedSetting("price_cap", "7", DAY), DatedSetting("price_cap", "5", date(2006, 1, 1))]
    assert settings_on(DAY, [*rows, DatedSetting("price_cap", "3")]).price_cap == 7


def test_a_market_risks_only_what_its_safeguards_that_are_off_guard_against():
    assert set(risks(Settings(check_room=True))) == set(SAFEGUARDS) - {"check_room"}


def test_the_hours_days_and_deadlines_around_one_noon():
    hour = timedelta(hours=1)
    assert (trading_time.hour_at(NOON, ZONE), trading_time.hour_end(DAY, 12, ZONE)) == ((DAY, 13), NOON)
    assert [bool(trading_time.hour_problem(DAY, number, ZONE)) for number in (24, 25)] == [False, True]
    assert trading_time.days_ahead(NOON, ZONE) == [date(2006, 7, number) for number in range(24, 32)]
    assert trading_time.day_ahead_opens(date(2006, 7, 31), ZONE) == NOON - 12 * hour
    next_day = date(2006, 7, 25)
    assert trading_time.gate(DA, next_day, 5, ZONE) == NOON - 2 * hour
    assert trading_time.publication_deadline(DA, next_day, 5, ZONE) == NOON + hour
    assert trading_time.publication_deadline(HA, DAY, 14, ZONE) == NOON
