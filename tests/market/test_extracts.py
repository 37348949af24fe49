"""A preview that reads only part of a day says what it would say from all of it."""

from random import Random

import pytest

from market.clearing.books import Shelf, bearing_on_requirements
from market.clearing.forecasts import requirements_by_hour
from market.clearing.previews import deliverable_holdings, losses_at_gate, losses_of_day
from market.registry.models import Resource
from market.registry.queries import resources_on
from market.rules.terms import AUCTIONED, MARKETS, Market
from tests.settlement.eventful import CODES, RESOURCES, WITH_FORM, case
from tests.world import DAY, close, post, rows, usual_day

pytestmark = pytest.mark.usefixtures("market")

HOURS = range(1, 25)
BIDDERS = [("AGEN", 150, ("RU", "NS", "RR")), ("ASLOW", 18, ()), ("AHYDRO", 150, ()), ("BGEN", 150, ("NS",))]
"""The most that each offers, and the services that it self-provides."""


def schedule_at_random(chance, market, share):
    lines = [
        f"{market},{DAY},{hour},{code},{chance.randint(20, 280)},{chance.choice([0, 0, 30])}"
        for hour in HOURS
        for code in CODES
        if chance.random() < share
    ]
    case("schedules", "market,date,hour,resource,mw,on_demand_mw", lines)


def bid_at_random(chance, market, share):
    """Each resource keeps to one form of a service, as an Hour-Ahead row must."""
    case("certificates", "resource,service,mw,valid_from", [f"AHYDRO,{each},200,2006-01-01" for each in AUCTIONED])
    lines = []
    for hour in HOURS:
        for code, most, self_provided in BIDDERS:
            for service in AUCTIONED:
                form = ",yes" if service in self_provided else f"{chance.randint(1, 9)},no"
                if chance.random() < share:
                    lines.append(f"{market},{DAY},{hour},{code},{service},{chance.randint(1, most)},{form},{most + 40}")
    case("bids", f"{WITH_FORM},max_mw", lines)


def losses_compared(market):
    owners = {code: each.sc for code, each in resources_on(DAY).items()}
    whole = {hour: losses_at_gate(market, DAY, hour) for hour in HOURS}
    for sc in ("ALDER", "BIRCH"):
        own = {hour: [each for each in losses if owners[each.resource] == sc] for hour, losses in whole.items()}
        assert losses_of_day(market, DAY, HOURS, sc) == own
    return [each for losses in whole.values() for each in losses]


@pytest.mark.parametrize("check_room", ["no", "yes"])
def test_one_scs_losses_are_its_part_of_the_whole_markets(check_room):
    chance = Random(check_room)
    case("resources", RESOURCES, [])
    case("rules", "name,value", [f"check_room,{check_room}", "substitution,no", "replacement_pct,9"])
    case("congestion", "date,hour,market", [f"{DAY},{hour},{chance.choice(MARKETS)}" for hour in HOURS[::5]])
    schedule_at_random(chance, Market.DA, share=0.9)
    bid_at_random(chance, Market.DA, share=0.7)
    assert len(losses_compared(Market.DA)) > 5
    close()
    schedule_at_random(chance, Market.HA, share=0.5)
    bid_at_random(chance, Market.HA, share=0.7)
    move = {"date": DAY, "service": "SP", "from_resource": "AGEN", "to_resource": "ASLOW", "mw": 50}
    for hour, _ in rows("alder", "awards", "hour", "mw", date=DAY, resource="AGEN", service="SP"):
        post("alder", "transfers", 201, rows=[move | {"hour": hour}])
    for (key,) in rows("operator", "transfers", "id", date=DAY):
        post("operator", f"transfers/{key}/approve")
    losses = losses_compared(Market.HA)
    assert sum(each.cause == "DEMAND" and each.awarded_mw > 0 for each in losses) >= 3


@pytest.mark.parametrize("which", MARKETS)
def test_the_schedules_that_bear_on_requirements_give_the_same_ones_as_all(which):
    chance = Random(which)
    case("resources", RESOURCES, [])
    schedule_at_random(chance, Market.DA, share=0.9)
    schedule_at_random(chance, Market.HA, share=0.5)
    bid_at_random(chance, Market.DA, share=0.7)
    some, whole = Shelf(DAY, schedules=bearing_on_requirements(DAY)), Shelf(DAY)
    assert sum(len(some.book(hour).schedules) < len(whole.book(hour).schedules) for hour in HOURS) > 12
    assert requirements_by_hour(DAY, which, map(some.book, HOURS)) == requirements_by_hour(
        DAY, which, map(whole.book, HOURS)
    )


@pytest.mark.parametrize(("check_room", "deliverable_mw"), [("no", 30), ("yes", 20)])
def test_a_schedule_limits_what_can_be_delivered_only_with_check_room(check_room, deliverable_mw):
    case("rules", "name,value", [f"check_room,{check_room}"])
    usual_day()
    case("schedules", "market,date,hour,resource,mw", [f"DA,{DAY},12,AGEN,280"])
    close()
    assert [(each.held_mw, each.deliverable_mw) for each in deliverable_holdings(DAY, sc="ALDER")] == [
        (30, deliverable_mw)
    ]


def test_an_outage_bears_only_on_its_own_hour():
    usual_day()
    usual_day(hour=13)
    close()
    Resource.objects.filter(pk="AGEN").update(max_mw=25)
    case("outages", "date,hour,resource,max_mw", [f"{DAY},13,AGEN,10"])
    assert [(each.hour, each.deliverable_mw) for each in deliverable_holdings(DAY, sc="ALDER")] == [(12, 30), (13, 10)]
