from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.rules import model
from market.rules.auction import WrongResult
from market.rules.holdings import Holdings
from market.rules.markets import amend, clear
from market.rules.outcomes import describe
from market.rules.records import Amendment, Schedule
from market.rules.requirements import requirements
from market.rules.substitution.search import choose_quantities
from market.rules.terms import UPWARD, Market, ResourceKind, Service
from tests.market.rules.books import bid, book, books, brute_force, unit

ANY_BOOK = books(scale=300, substitution=(True, False), self_provision=True)


def day_ahead(hour):
    return clear(Market.DA, [hour])[0]


def bought(cleared):
    return {auction.service: auction.bought_mw for auction in cleared.auctions}


@given(ANY_BOOK)
def test_no_resource_is_oversold(hour):
    held = Counter()
    offers = {(offer.resource, offer.service): offer for offer in hour.offers}
    for award in day_ahead(hour).awards:
        assert 0 < award.mw <= offers[award.resource, award.service].mw
        held[award.resource, award.service] += award.mw
    for code, resource in hour.resources.items():
        assert sum(held[code, service] for service in UPWARD) <= resource.max_mw
        assert sum(held[code, service] for service in UPWARD[:3]) <= 10 * resource.ramp_mw_min


@given(ANY_BOOK, st.randoms())
def test_the_order_of_bids_changes_nothing(hour, chance):
    first, second = day_ahead(hour), day_ahead(replace(hour, offers=chance.sample(hour.offers, len(hour.offers))))
    assert (set(first.awards), first.auctions, first.spare_bids) == (
        set(second.awards),
        second.auctions,
        second.spare_bids,
    )


@settings(max_examples=300)
@given(books(most_need=4))
def test_substitution_agrees_with_brute_force(hour):
    quantities = bought(day_ahead(hour))
    assert [quantities[service] for service in UPWARD] == brute_force(hour)


@given(books(scale=500), st.integers(1, 5))
def test_a_search_cut_short_is_repeatable_and_never_worse_than_plain_buying(hour, box_limit):
    needs = [row.mw for row in hour.requirements if row.service in UPWARD]
    bids = [[offer for offer in hour.offers if offer.service == service] for service in UPWARD]
    first, second = (choose_quantities(needs, bids, Holdings(hour, Market.DA), box_limit) for _ in range(2))
    plain = day_ahead(replace(hour, settings=replace(hour.settings, substitution=False)))
    assert first == second
    assert first.cost <= first.plain_cost or any(auction.shortfall_mw for auction in plain.auctions)
    assert first.lower_bound is None or first.lower_bound <= first.cost


def test_an_empty_book_gives_a_shortfall_and_no_price():
    spin = day_ahead(book([], [], {"SP": 40}, substitution=True)).auctions[2]
    assert (spin.service, spin.shortfall_mw, spin.price) == ("SP", 40, None)


@pytest.mark.parametrize(
    "answer", [[[0, 5000]], [[4000, 0]], [[5000, 1]], [[6000, 0]]], ids=["dearer", "short", "over", "beyond"]
)
def test_a_wrong_answer_from_the_solver_is_caught(monkeypatch, answer):
    monkeypatch.setattr(model, "solve", lambda purchases: answer if purchases else [])
    with pytest.raises(WrongResult):
        day_ahead(book([unit("A"), unit("B")], [bid("A", "SP", 50, 5), bid("B", "SP", 50, 9)], {"SP": 50}))


def test_a_float_residue_sets_no_price(monkeypatch):
    monkeypatch.setattr(model, "_solve_with_highs", lambda _: [4999.99999999999, 1e-12])
    spin = day_ahead(
        book([unit("A"), unit("B")], [bid("A", "SP", 50, 5), bid("B", "SP", 50, 250)], {"SP": 50})
    ).auctions[2]
    assert (spin.bought_mw, spin.price) == (50, 5)


def test_each_outcome_is_told_with_its_own_numbers():
    resources = [unit("A"), unit("B"), unit("C"), unit("D"), unit("SLOW", ramp=3)]
    offers = [
        bid("A", "RU", "20.00", 4),
        bid("SLOW", "RU", "25.00", 3),
        bid("A", "SP", "20.00", 1),
        bid("SLOW", "SP", "30.00", 2, same_capacity=False),
        bid("B", "SP", "30.00", 6),
        bid("C", "SP", "10.00", 6),
        bid("D", "SP", "30.00", 9),
    ]
    told = {
        (o.resource, o.service): describe(o) for o in day_ahead(book(resources, offers, {"RU": 45, "SP": 25})).outcomes
    }
    assert told["A", "SP"].endswith("available, because the same capacity was used by an earlier auction.")
    assert "Won 5.00 MW" in told["SLOW", "SP"]
    assert "limited by its ramp rate" in told["SLOW", "SP"]
    assert told["B", "SP"].startswith(
        "Shared at the margin: the bid tied at the clearing price of $6.00/MW and won 15.00 of its 30.00"
    )
    assert told["D", "SP"] == "Lost: the bid of $9.00/MW was above the clearing price of $6.00/MW."


def test_an_amendment_passes_over_withdrawn_bids_and_pays_as_bid():
    offers = [bid("A", "SP", 50, 5), bid("B", "SP", 50, 7), bid("C", "SP", 50, 9)]
    hour = book([unit("A"), unit("B"), unit("C")], offers, {"SP": 40})
    after = replace(hour, awards=day_ahead(hour).awards, withdrawn=frozenset({("B", Service.SP)}))
    awards = amend(after, Amendment("SYSTEM", Service.SP, Decimal(30))).awards
    assert [(award.resource, award.mw, award.price) for award in awards] == [("A", 10, 5), ("C", 20, 9)]


def test_the_largest_contingency_is_shared_by_the_zones_in_proportion():
    loads = [unit("N", 5000, None, kind=ResourceKind.LOAD), unit("S", 5000, None, zone="SOUTH", kind=ResourceKind.LOAD)]
    schedules = [Schedule(Market.DA, "N", Decimal(3000)), Schedule(Market.DA, "S", Decimal(1000))]
    hour = replace(book(loads, [], {}), requirements=(), schedules=schedules, congested_from=Market.DA)
    needed = requirements(
        replace(hour, settings=replace(hour.settings, largest_contingency_mw=Decimal(400))), Market.DA, []
    )
    assert [needed[zone, service] for zone in ("NORTH", "SOUTH") for service in ("RU", "SP", "NS")] == [
        45,
        150,
        150,
        15,
        50,
        50,
    ]
