"""Long-term Replacement in the markets, on books small enough to check by hand."""

from dataclasses import replace
from decimal import Decimal as D

from market.rules.book import Book
from market.rules.markets import clear
from market.rules.real_time import Outage
from market.rules.records import Deferral, Offer, Requirement, Resource, StandingContract, Transfer, ZoneLimit
from market.rules.settings import Settings
from market.rules.terms import AUCTIONED, Market

RESOURCES = {code: Resource(code, "A", "NORTH", "GENERATOR", D(100), ramp_mw_min=D(10)) for code in ("C", "G")}


def book(*offers, contract_mw=40, settings=None, needs=None, **more):
    needs = needs or {"RR": 50}
    return Book(
        hour=1,
        settings=Settings(**settings or {}),
        zones=["NORTH"],
        resources=RESOURCES,
        requirements=[Requirement(Market.DA, "SYSTEM", each, D(needs.get(each, 0))) for each in AUCTIONED],
        offers=offers,
        contracts=[StandingContract("C", D(contract_mw), D(6))],
        **more,
    )


def row(code, service, mw, price=None, market=Market.DA, **more):
    return Offer(market, code, service, D(mw), None if price is None else D(price), **more)


def cleared(book, market=Market.DA):
    return clear(market, [book])[0]


def awards(result):
    return [(each.resource, each.service, each.kind, each.mw) for each in result.awards]


def replacement(result):
    auction = next(each for each in result.auctions if each.service == "RR")
    return auction.requirement_mw, auction.need_mw, auction.bought_mw, auction.price


def test_a_contract_lowers_the_need_sets_no_price_and_passes_a_zones_maximum():
    assert replacement(cleared(book(row("G", "RR", 50, 2)))) == (50, 10, 10, 2)
    full = cleared(
        book(row("G", "RR", 50, 2), contract_mw=70, zone_limits=[ZoneLimit("DA", "NORTH", "RR", None, D(5))])
    )
    assert awards(full) == [("C", "RR", "CONTRACT", 70)]
    assert replacement(full) == (50, 0, 0, None)
    assert [each.price for each in full.spare_bids] == [2]


def test_a_deferral_takes_no_more_than_the_contract_leaves_of_the_need():
    assert replacement(cleared(book(deferrals=[Deferral("SYSTEM", "RR", D(30))]))) == (40, 0, 0, None)


def test_a_contract_comes_after_self_provision_and_before_the_resources_bids():
    narrow = cleared(book(row("C", "SP", 70, max_mw=D(70))))
    assert awards(narrow) == [("C", "SP", "SELF", 70), ("C", "RR", "CONTRACT", 30)]
    bidding = cleared(book(row("C", "SP", 55, 1), needs={"SP": 55}))
    assert awards(bidding) == [("C", "RR", "CONTRACT", 40), ("C", "SP", "SOLD", 15)]


def test_an_hour_ahead_row_is_a_new_total_and_an_outage_buys_a_contract_back():
    held = cleared(book()).awards
    more = cleared(book(row("C", "RR", 45, 3, Market.HA), awards=held), Market.HA)
    assert awards(more) == [("C", "RR", "SOLD", 5)]
    derated = book(awards=held, outages=[Outage(None, "C", D(25))], settings={"check_room": True})
    assert awards(cleared(replace(derated, contracts=()), Market.HA)) == [("C", "RR", "BUY_BACK", 15)]


def test_a_contract_that_won_nothing_still_has_the_form_of_a_bid():
    day_ahead = book(row("G", "RR", 20), outages=[Outage(None, "C", D(0))], settings={"check_room": True})
    held = cleared(day_ahead).awards
    assert [each.resource for each in held] == ["G"]
    transfer = Transfer(Market.DA, "RR", "G", "C", D(5), certified_mw=D(50))
    (move,) = cleared(replace(day_ahead, awards=held, outages=(), transfers=[transfer]), Market.HA).moves
    assert (move.mw, move.obstacle) == (0, "FORM")
