"""Zonal minimums and maximums, and the limits of interties."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest
from highspy import Highs
from hypothesis import given, settings
from hypothesis import strategies as st

from market.rules import markets, model
from market.rules.additions import amended, purchased
from market.rules.auction import WrongResult, run_auctions
from market.rules.markets import clear
from market.rules.merit import run_by_merit
from market.rules.outcomes import describe
from market.rules.real_time import Outage
from market.rules.records import Amendment, Purchase
from market.rules.terms import AUCTIONED, UPWARD, Market, Service
from tests.market.rules.books import (
    after_day_ahead,
    awards_of,
    bid,
    book,
    importer,
    intertie_limit,
    limited_books,
    steps,
    unit,
    with_room,
    zone_limit,
)

FLEET = [unit("N1"), unit("N2"), unit("S1", zone="SOUTH"), importer("I1"), importer("I2")]


def day_ahead(hour):
    return clear(Market.DA, [hour])[0]


def sold(cleared):
    return {(award.resource, award.service): award.mw for award in cleared.awards}


def spin(cleared):
    auction = cleared.auctions[2]
    return auction.bought_mw, auction.shortfall_mw, auction.unmet_minimum_mw, auction.price


def told(cleared):
    return {outcome.resource: describe(outcome) for outcome in cleared.outcomes}


def test_a_minimum_sets_the_one_price_and_each_bid_is_told_why():
    offers = [bid("N1", "SP", 80, 5), bid("N2", "SP", 50, 7), bid("S1", "SP", "50.00", 20), bid("I1", "SP", 9, 30)]
    cleared = day_ahead(book(FLEET, offers, {"SP": 100}, zone_limits=[zone_limit("SOUTH", "SP", least=40)]))
    assert (sold(cleared), spin(cleared)) == ({("N1", "SP"): 60, ("S1", "SP"): 40}, (100, 0, 0, 20))
    assert told(cleared)["S1"].startswith("Won 40.00 of its 50.00 MW to meet its zone's minimum")
    assert all("a zone's minimum set that price" in told(cleared)[code] for code in ("N1", "N2"))
    assert told(cleared)["I1"].startswith("Lost: the bid of $30.00/MW was above")


def test_a_minimum_is_bought_beyond_the_need_and_what_it_lacks_is_published():
    offers = [bid("S1", "SP", 15, 20), bid("S1", "RU", 30, None)]
    cleared = day_ahead(book(FLEET, offers, {}, zone_limits=[zone_limit("SOUTH", "SP", least=40)]))
    assert spin(cleared) == (15, 0, 25, 20)


def test_a_maximum_counts_self_provision_but_never_cuts_it():
    offers = [bid("N1", "SP", 50, None), bid("N2", "SP", 50, 5), bid("S1", "SP", 90, 9), bid("I1", "SP", 9, 30)]
    hour = book(FLEET, offers, {"SP": 100}, zone_limits=[zone_limit("NORTH", "SP", most=70)])
    cleared = day_ahead(hour)
    assert sold(cleared) == {("N1", "SP"): 50, ("N2", "SP"): 20, ("S1", "SP"): 30}
    assert told(cleared)["N2"] == "Won 20.00 of its 50.00 MW: its zone's maximum for this service was reached."
    assert "above the clearing price" in told(cleared)["I1"]
    tighter = day_ahead(replace(hour, zone_limits=[zone_limit("NORTH", "SP", most=10)]))
    assert sold(tighter) == {("N1", "SP"): 50, ("S1", "SP"): 50}


def test_the_upward_services_share_an_intertie_and_regulation_down_has_its_own_limit():
    offers = [bid("I1", "SP", 60, 2), bid("I2", "NS", 60, 1), bid("N1", "NS", 60, 9), bid("I1", "RD", 60, 1)]
    cleared = day_ahead(book(FLEET, offers, {"SP": 60, "NS": 50, "RD": 50}, intertie_limits=[intertie_limit(80, 45)]))
    assert sold(cleared) == {("I1", "RD"): 45, ("I1", "SP"): 60, ("I2", "NS"): 20, ("N1", "NS"): 30}
    assert told(cleared)["I2"].endswith("the limit of its intertie was reached.")


def test_tied_bids_share_the_margin_by_what_the_maximums_and_minimums_left_them():
    offers = [bid("I1", "SP", 90, 5), bid("N1", "SP", 30, 5), bid("S1", "SP", 50, 5)]
    limits = {"intertie_limits": [intertie_limit(30)], "zone_limits": [zone_limit("SOUTH", "SP", least=20)]}
    cleared = day_ahead(book(FLEET, offers, {"SP": 50}, **limits))
    assert sold(cleared) == {("I1", "SP"): 10, ("N1", "SP"): 10, ("S1", "SP"): 30}


def test_an_hour_ahead_row_replaces_the_whole_day_ahead_row():
    limits = [zone_limit("NORTH", "SP", most=10), zone_limit("NORTH", "SP", least=35, market=Market.HA)]
    hour = after_day_ahead(book(FLEET, [bid("N1", "SP", 50, 5)], {"SP": 10}, zone_limits=limits))
    (cleared,) = clear(Market.HA, [replace(hour, offers=[*hour.offers, bid("N1", "SP", 50, 6, Market.HA)])])
    assert spin(cleared) == (25, 0, 0, 6)


def test_amendments_and_purchases_keep_to_maximums_and_skip_minimums():
    offers = [bid("N1", "SP", 50, 5), bid("S1", "SP", 10, 9)]
    hour = after_day_ahead(book(FLEET, offers, {"SP": 20}))
    hour = replace(hour, zone_limits=[zone_limit("NORTH", "SP", most=25), zone_limit("SOUTH", "SP", least=10)])
    assert awards_of(amended(hour, Amendment("NORTH", Service.SP, Decimal(3)))) == [("N1", "SP", "AMENDED", 3)]
    bought = purchased(hour, Purchase("SYSTEM", Service.SP, Decimal(30)))
    assert (bought.mw, bought.price, bought.cost) == (15, 9, 135)
    assert "behind a zone's maximum" in bought.reason


def test_the_limits_are_constraints_of_the_model_and_its_answer_is_checked(monkeypatch):
    offers = [bid("N1", "SP", 50, 5), bid("S1", "SP", 50, 9)]
    hour = book(FLEET, offers, {"SP": 50}, zone_limits=[zone_limit("NORTH", "SP", most=20)])
    assert spin(day_ahead(hour)) == (50, 0, 0, 9)
    solve = model.solve
    monkeypatch.setattr(model, "solve", lambda purchases: solve([replace(each, limits=()) for each in purchases]))
    with pytest.raises(WrongResult):
        day_ahead(hour)


def test_substitution_turns_to_a_better_service_when_a_maximum_blocks_a_later_one():
    offers = [bid("N1", "NS", 50, 1), bid("S1", "SP", 50, 4), bid("S1", "NS", 50, 30)]
    hour = book(FLEET, offers, {"NS": 50}, substitution=True, zone_limits=[zone_limit("NORTH", "NS", most=20)])
    assert sold(day_ahead(hour)) == {("S1", "SP"): 30, ("N1", "NS"): 20}


def test_what_a_minimum_buys_beyond_the_need_covers_a_later_service():
    offers = [bid("S1", "SP", 50, 4), bid("N1", "NS", 50, 1)]
    hour = book(FLEET, offers, {"NS": 50}, substitution=True, zone_limits=[zone_limit("SOUTH", "SP", least=30)])
    assert sold(day_ahead(hour)) == {("S1", "SP"): 30, ("N1", "NS"): 20}


def test_substitution_first_keeps_capacity_for_a_minimum():
    offers = [bid("S1", "SP", 30, 1), bid("S1", "NS", 30, 1), bid("N1", "RU", 30, 9)]
    hour = book(FLEET, offers, {"SP": 30}, substitution=True, zone_limits=[zone_limit("SOUTH", "NS", least=30)])
    assert sold(day_ahead(hour)) == {("N1", "RU"): 30, ("S1", "NS"): 30}


def held_by(hour, awards, place, services):
    held = Counter()
    for award in awards:
        if award.service in services:
            held[getattr(hour.resources[award.resource], place)] += award.mw
    return held


@settings(max_examples=60)
@given(limited_books(self_provision=True), st.data())
def test_no_award_passes_a_known_limit(hour, data):
    derated = data.draw(st.sampled_from(sorted(hour.resources)))
    most, barred = steps(data.draw(st.integers(0, 100))), data.draw(st.sampled_from(AUCTIONED))
    hour = with_room(replace(hour, outages=[Outage(None, derated, most, services_out=barred)]))
    hour = after_day_ahead(hour)
    for service in AUCTIONED:
        more = amended(hour, Amendment("SYSTEM", service, Decimal(1)))
        hour = replace(hour, awards=[*hour.awards, *more.awards])
    own = [award for award in hour.awards if award.kind == "SELF"]
    limits = [("zone", row.zone, [row.service], row.max_mw) for row in hour.zone_limits]
    limits += [("intertie", row.intertie, UPWARD, row.up_mw) for row in hour.intertie_limits]
    limits += [("intertie", row.intertie, ["RD"], row.down_mw) for row in hour.intertie_limits]
    for place, name, services, limit in limits:
        if limit is not None:
            self_provided = held_by(hour, own, place, services)[name]
            assert held_by(hour, hour.awards, place, services)[name] <= max(limit, self_provided)
    for services in (UPWARD, ["RD"]):
        assert held_by(hour, hour.awards, "code", services)[derated] <= most
    assert not held_by(hour, hour.awards, "code", [barred])[derated]


def linear_program(hour, offers, need):
    """The least unmet minimum, then the least shortfall, then the least excess, then the least bid cost."""
    highs = Highs()
    highs.silent()
    won = {offer.resource: highs.addVariable(0, int(offer.mw * 100)) for offer in offers}
    nothing = highs.addVariable(0, 0)

    def total(place, name):
        return sum((each for code, each in won.items() if getattr(hour.resources[code], place) == name), nothing)

    unmet, short, excess = nothing + 0, highs.addVariable(), highs.addVariable()
    for row in (row for row in hour.zone_limits if row.service == "SP"):
        lacking = highs.addVariable()
        unmet = unmet + lacking
        highs.addConstr(total("zone", row.zone) + lacking >= int((row.min_mw or 0) * 100))
        if row.max_mw is not None:
            highs.addConstr(total("zone", row.zone) <= int(row.max_mw * 100))
    for row in hour.intertie_limits:
        if row.up_mw is not None:
            highs.addConstr(total("intertie", row.intertie) <= int(row.up_mw * 100))
    highs.addConstr(sum(won.values(), nothing) + short - excess == int(need * 100))
    cost = sum((int(offer.price) * won[offer.resource] for offer in offers), nothing)
    highs.minimize(10_000 * unmet + 1000 * short + 100 * excess + cost)
    return [steps(round(highs.val(figure))) for figure in (unmet, short, cost)]


@settings(max_examples=150)
@given(limited_books(substitution=(False,)), st.data())
def test_the_three_steps_cost_what_the_linear_program_does(hour, data):
    most = st.integers(0, 60).map(steps)
    resources = {
        code: replace(each, max_mw=Decimal(9), ramp_mw_min=Decimal(9)) for code, each in hour.resources.items()
    }
    offers = [bid(code, "SP", data.draw(most), data.draw(st.integers(-2, 6))) for code in resources]
    cleared = day_ahead(replace(hour, resources=resources, offers=offers))
    auction, prices = cleared.auctions[2], {offer.resource: offer.price for offer in offers}
    cost = sum(award.mw * prices[award.resource] for award in cleared.awards)
    assert [auction.unmet_minimum_mw, auction.shortfall_mw, cost] == linear_program(hour, offers, auction.need_mw)


@settings(max_examples=60)
@given(limited_books(substitution=(False,)), st.booleans(), st.sampled_from(AUCTIONED), st.integers(1, 200))
def test_a_preview_by_merit_order_buys_what_the_solver_does(hour, has_limits, service, size):
    hour = after_day_ahead(hour if has_limits else replace(hour, zone_limits=(), intertie_limits=()))
    order = Purchase("SYSTEM", service, steps(size))
    assert purchased(hour, order, run_by_merit) == purchased(hour, order, run_auctions)


def rank(hour, cleared):
    upward = [auction for auction in cleared.auctions if auction.service in UPWARD]
    flagged = {(offer.resource, offer.service) for offer in hour.offers if offer.contingency_only}
    barred = Counter()
    for award in cleared.awards:
        barred[award.service] += award.mw * ((award.resource, award.service) in flagged)
    need = {auction.service: auction.need_mw for auction in upward}
    carry, shortfalls = 0, []
    for auction in upward:
        if auction.service == "RR":
            excess = max(0, barred["NS"] - need["NS"], barred["SP"] + barred["NS"] - need["SP"] - need["NS"])
            carry = max(0, carry - excess)
        shortfalls.append(max(0, auction.need_mw - auction.bought_mw - carry))
        carry = max(0, auction.bought_mw + carry - auction.need_mw)
    cost = sum(auction.bought_mw * (auction.price or 0) for auction in upward)
    return sum(auction.unmet_minimum_mw for auction in upward), shortfalls, cost


@settings(max_examples=40)
@given(limited_books(scale=5, substitution=(True,)))
def test_substitution_under_limits_is_no_worse_than_each_need_or_the_choice_without_limits(hour):
    plain = replace(hour, settings=replace(hour.settings, substitution=False))
    chosen = rank(hour, day_ahead(hour))
    assert chosen <= rank(hour, day_ahead(plain))
    free = day_ahead(replace(hour, zone_limits=(), intertie_limits=())).choices.get("SYSTEM")
    forced = markets._Hour(plain, Market.DA, explain=False)
    for service, mw in zip(UPWARD, free.quantities if free else [0] * 4, strict=True):
        forced.quantities["SYSTEM", service] = Decimal(mw)
    for service in AUCTIONED:
        forced.award(("SYSTEM", service), run_auctions([forced.lot(("SYSTEM", service))])[0])
    assert chosen <= rank(hour, forced.finish())
