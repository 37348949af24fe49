"""Edges of the rules at which one wrong sign or comparison would move an award or a cent."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from market.rules.eligibility import Certificate, Eligibility
from market.rules.energy_curves import Block, CurvePoint, call_in_merit_order, segments
from market.rules.markets import amend, clear
from market.rules.offer_checks import certificate_problems, offer_problems
from market.rules.records import Amendment, Award, Requirement, Schedule
from market.rules.requirements import requirements
from market.rules.sanctions import Sanction, SanctionKind, passes
from market.rules.settings import Settings
from market.rules.substitution.cover import cover
from market.rules.terms import AwardKind, Market, ResourceKind, Service
from tests.market.rules.books import bid, book, unit

DAY = date(2006, 7, 24)
NOON = datetime(2006, 7, 24, 19, tzinfo=UTC)
SECOND = timedelta(seconds=1)
CERTIFICATE = Certificate("G", Service.SP, Decimal(50), date(2006, 1, 1))
FAILURE = Sanction(DAY, 12, "G", Service.SP, SanctionKind.DISQUALIFIED, NOON)


def held(resource, service, mw, kind=AwardKind.SOLD):
    return Award(Market.DA, resource, Service(service), kind, Decimal(mw), Decimal(5) if kind == "SOLD" else None)


def awarded(market, hour):
    return {(award.resource, award.service, award.kind): award.mw for award in clear(market, [hour])[0].awards}


@pytest.mark.parametrize(("own_limit", "mw"), [({"min_mw": Decimal(40)}, 10), ({"ramp_mw_min": Decimal(6)}, 10)])
def test_a_rows_own_minimum_and_ramp_limit_it_together_with_better_services(own_limit, mw):
    offers = [bid("G", "RU", 50, 1), bid("G", "SP", 60, 1, same_capacity=False, **own_limit)]
    assert awarded(Market.DA, book([unit("G", 100)], offers, {"RU": 50, "SP": 60}))["G", "SP", "SOLD"] == mw


@pytest.mark.parametrize(("contingency_only", "need"), [(False, 0), (True, 20)])
def test_spinning_that_is_contingency_only_covers_no_replacement_hour_ahead(contingency_only, need):
    offers = [bid("G", "SP", 20, 5, contingency_only=contingency_only)]
    hour = book([unit("G")], offers, {"RR": 20}, substitution=True, awards=[held("G", "SP", 20)])
    assert [auction.need_mw for auction in clear(Market.HA, [hour])[0].auctions if auction.service == "RR"] == [need]


@pytest.mark.parametrize(
    ("bought", "flagged", "shortfalls", "admissible"),
    [
        ((20, 10, 0, 10), (0, 0, 0, 0), (0, 0, 0, 0), True),
        ((30, 0, 0, 0), (0, 0, 0, 0), (0, 0, 0, 10), True),
        ((10, 20, 10, 0), (0, 15, 10, 0), (0, 0, 0, 5), False),
        ((10, 10, 10, 11), (0, 0, 0, 0), (0, 0, 0, 0), False),
    ],
)
def test_surplus_is_carried_to_later_services_but_contingency_only_stops_at_replacement(
    bought, flagged, shortfalls, admissible
):
    covered = cover((10, 10, 10, 10), bought, flagged)
    assert (covered.shortfalls, covered.admissible) == (shortfalls, admissible)


@pytest.mark.parametrize(("day_ahead", "increase"), [(900, "5.00"), (None, "20.00"), ("999.5", "0.02"), (1000, None)])
def test_hour_ahead_self_provision_grows_only_with_the_scs_demand(day_ahead, increase):
    schedules = [Schedule(Market.HA, "LOAD", Decimal(1000)), Schedule(Market.HA, "G", Decimal(7))]
    if day_ahead:
        schedules.append(Schedule(Market.DA, "LOAD", Decimal(day_ahead)))
    hour = book(
        [unit("G"), unit("LOAD", 5000, kind=ResourceKind.LOAD)],
        [bid("G", "SP", 10, None), bid("G", "SP", 30, None, market=Market.HA)],
        {"SP": 50},
        schedules=schedules,
        awards=[held("G", "SP", 10, AwardKind.SELF)],
    )
    assert awarded(Market.HA, hour).get(("G", "SP", "SELF")) == (increase and Decimal(increase))


def test_the_spare_bid_is_the_cheapest_with_mw_left_also_after_an_amendment():
    hour = book(
        [unit(code) for code in "ABC"],
        [bid(code, "SP", 10, price) for code, price in zip("ABC", (1, 2, 3), strict=True)],
        {"SP": 10},
    )
    cleared = clear(Market.DA, [hour])[0]
    amended = amend(replace(hour, awards=cleared.awards), Amendment("SYSTEM", Service.SP, Decimal(10)))
    assert [spare.price for result in (cleared, amended) for spare in result.spare_bids] == [2, 3]


def test_on_demand_adds_to_the_reserve_and_idle_zones_share_the_contingency_equally():
    hour = replace(
        book([unit("G")], [], {}, schedules=[Schedule(Market.DA, "G", Decimal(0), Decimal(8))]),
        requirements=[Requirement(Market.DA, "NORTH", Service.RU, Decimal(0))],
        settings=Settings(largest_contingency_mw=Decimal(100)),
        congested_from=Market.DA,
    )
    required = requirements(hour, Market.DA, ())
    assert (required["NORTH", "SP"], required["SOUTH", "SP"]) == (29, 25)


@pytest.mark.parametrize(
    ("valid_from", "issued_at", "ends_it"),
    [
        ("2006-07-25", None, True),
        ("2006-07-25", NOON, True),
        ("2006-07-25", NOON - SECOND, False),
        ("2006-07-24", NOON, False),
    ],
)
def test_only_a_certificate_that_starts_and_is_issued_after_the_failure_ends_it(valid_from, issued_at, ends_it):
    renewal = replace(CERTIFICATE, valid_from=date.fromisoformat(valid_from), issued_at=issued_at)
    certificates = Eligibility([CERTIFICATE, renewal], [FAILURE])
    asked = ("G", Service.SP, DAY + timedelta(1))
    assert (certificates.standing(*asked, NOON).status == "CERTIFIED") == ends_it
    assert certificates.is_disqualified(*asked, NOON) != ends_it
    assert not certificates.is_disqualified(*asked, NOON - SECOND)


def test_a_suspension_and_a_withdrawal_count_from_their_very_instant():
    def covers(at, mw=50, **more):
        return Eligibility([replace(CERTIFICATE, **more)]).standing("G", Service.SP, DAY, at).covers(Decimal(mw))

    suspended = {"suspensions": [(NOON, NOON + SECOND)]}
    assert [covers(NOON + SECOND * offset, **suspended) for offset in (-1, 0, 1)] == [True, False, True]
    assert [covers(NOON + SECOND * offset, withdrawn_at=NOON) for offset in (-1, 0)] == [True, False]
    assert not covers(NOON, mw="50.01")


def test_a_bid_may_stand_exactly_at_each_of_its_limits():
    resource = replace(unit("G", 60, 5), min_mw=Decimal(10))
    offer = bid("G", "SP", 50, 0, max_mw=Decimal(60), min_mw=Decimal(10), ramp_mw_min=Decimal(5))
    assert list(offer_problems(offer, resource, Settings(), "", Decimal(2))) == []
    capped = Eligibility([replace(CERTIFICATE, rate_cap=Decimal(9))]).standing("G", Service.SP, DAY, NOON)
    assert list(certificate_problems(bid("G", "SP", 50, 9), capped)) == []
    assert [column for column, _ in certificate_problems(bid("G", "SP", "50.01", "9.01"), capped)] == ["mw", "price"]
    narrower = bid("G", "SP", 41, 0, max_mw=Decimal(50), ramp_mw_min=Decimal(4))
    assert [column for column, _ in offer_problems(narrower, resource, Settings(), "", None)] == ["mw", "mw"]


def test_a_test_passes_at_exactly_its_percentage():
    assert [passes(Decimal(50), Decimal(mw), Decimal(90)) for mw in ("45", "44.99")] == [True, False]


def test_a_curve_is_cut_at_its_levels_and_blocks_with_no_price_are_called_last():
    curve = [CurvePoint("G", Decimal(mw), Decimal(price)) for mw, price in ((0, 20), (50, 30), (80, 45))]
    assert segments(curve, 40, 80) == [(10, 20), (30, 30)]
    blocks = [
        Block("none", Decimal(9), None),
        Block("dear", Decimal(9), Decimal(30)),
        Block("cheap", Decimal(9), Decimal(-1)),
    ]
    assert [(block.key, mw) for block, mw in call_in_merit_order(blocks, Decimal(20))] == [
        ("cheap", 9),
        ("dear", 9),
        ("none", 2),
    ]
