"""Known outages and the final schedule narrow what a resource can sell and keep."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.deliverable import deliverable
from market.rules.markets import amend, clear
from market.rules.outcomes import describe
from market.rules.real_time import Outage
from market.rules.records import Amendment, Schedule
from market.rules.terms import Market, ResourceKind, Service
from tests.market.rules.books import after_day_ahead, awards_of, bid, book, unit, with_room

HA = Market.HA


def outage(resource="A", max_mw=None, ramp=None, services="", interval=None):
    most, rate = (None if value is None else Decimal(value) for value in (max_mw, ramp))
    return Outage(interval, resource, most, rate, services_out=services)


def schedule(resource, mw, market=HA):
    return Schedule(market, resource, Decimal(mw))


def told(cleared, resource, service):
    (outcome,) = (each for each in cleared.outcomes if (each.resource, each.service) == (resource, service))
    return describe(outcome)


@pytest.mark.parametrize(
    ("outages", "sold"),
    [
        ([outage(max_mw="45.009")], 25),
        ([outage(ramp="1.5")], 15),
        ([outage(max_mw=90), outage(max_mw=30, interval=4)], 10),
        ([outage(max_mw=5)], 0),
        ([outage(services="RU SP")], 0),
        ([outage(services="RU RD")], 80),
    ],
)
def test_a_known_outage_limits_a_day_ahead_bid(outages, sold):
    hour = book([unit("A", min_mw=Decimal(20))], [bid("A", "SP", 80, 5)], {"SP": 80}, outages=outages)
    (cleared,) = clear(Market.DA, [with_room(hour)])
    assert cleared.auctions[2].bought_mw == sold
    assert ("an outage leaves no room" in told(cleared, "A", "SP")) == (sold < 80)
    assert clear(Market.DA, [hour])[0].auctions[2].bought_mw == 80


def test_the_day_ahead_market_and_its_amendments_ignore_the_schedule_but_not_outages():
    schedules = [schedule("A", 300, Market.DA)]
    hour = book([unit("A")], [bid("A", "SP", 80, 5)], {"SP": 30}, schedules=schedules, outages=[outage(max_mw=50)])
    more = amend(after_day_ahead(with_room(hour)), Amendment("SYSTEM", Service.SP, Decimal(40)))
    assert awards_of(more) == [("A", "SP", "AMENDED", 20)]


def test_what_does_not_fit_is_bought_back_from_the_last_service_first():
    offers = [bid("A", service, 40, 5, same_capacity=False) for service in ("RU", "SP", "RR")]
    hour = after_day_ahead(with_room(book([unit("A")], offers, {"RU": 40, "SP": 40, "RR": 40})))
    (cleared,) = clear(HA, [replace(hour, schedules=[schedule("A", 230)])])
    assert awards_of(cleared) == [("A", "SP", "BUY_BACK", 10), ("A", "RR", "BUY_BACK", 40)]
    assert told(cleared, "A", "SP") == (
        "Forced buy-back: 10.00 of the 40.00 MW held were bought back, "
        "because its final energy schedule leaves no room for more."
    )


@pytest.mark.parametrize(
    ("kind", "service", "kept"),
    [
        (ResourceKind.GENERATOR, "RD", 20),
        (ResourceKind.NON_GENERATOR, "RD", 50),
        (ResourceKind.LOAD, "NS", 20),
        (ResourceKind.GENERATOR, "NS", 50),
    ],
)
def test_the_schedule_is_the_top_for_a_load_and_for_regulation_down(kind, service, kept):
    resource = unit("A", kind=kind, min_mw=Decimal(10))
    hour = after_day_ahead(with_room(book([resource], [bid("A", service, 50, 5)], {service: 50})))
    (cleared,) = clear(HA, [replace(hour, schedules=[schedule("A", 30)])])
    assert sum(award.mw for award in cleared.awards) == 50 - kept


def test_self_provided_regulation_down_is_cut_only_with_the_setting():
    hour = book([unit("A")], [bid("A", "RD", 50, None)], {"RD": 50}, outages=[outage(ramp=2)])
    assert awards_of(clear(Market.DA, [with_room(hour)])[0]) == [("A", "RD", "SELF", 20)]
    assert awards_of(clear(Market.DA, [hour])[0]) == [("A", "RD", "SELF", 50)]


def test_a_lower_total_and_a_lack_of_room_are_one_buy_back_which_the_iso_may_order():
    hour = after_day_ahead(with_room(book([unit("A")], [bid("A", "SP", 50, 5)], {"SP": 50})))
    rows = [*hour.offers, bid("A", "SP", 40, 5, HA, iso_ordered=True)]
    (award,) = clear(HA, [replace(hour, offers=rows, outages=[outage(max_mw=15)])])[0].awards
    assert (award.kind, award.mw, award.iso_ordered) == ("BUY_BACK", 35, True)


def test_a_service_that_is_bought_back_leaves_its_room_to_the_later_ones():
    offers = [bid("A", service, 40, 5, same_capacity=False) for service in ("RU", "SP")]
    hour = after_day_ahead(with_room(book([unit("A")], offers, {"RU": 40, "SP": 40})))
    (cleared,) = clear(HA, [replace(hour, outages=[outage(max_mw=40, services="RU")])])
    assert awards_of(cleared) == [("A", "RU", "BUY_BACK", 40)]


def test_outages_count_against_what_can_be_delivered_whatever_the_setting():
    offers = [bid("A", service, 40, 5, same_capacity=False) for service in ("RU", "SP")]
    hour = after_day_ahead(book([unit("A")], offers, {"RU": 40, "SP": 40}, schedules=[schedule("A", 20)]))
    hour = replace(hour, outages=[outage(max_mw=70)])
    assert [(each.deliverable_mw, each.cause) for each in deliverable(hour)] == [(40, ""), (30, "OUTAGE")]
    assert [each.deliverable_mw for each in deliverable(with_room(hour))] == [40, 10]
