"""The rational buyer's search, where it goes on in batches."""

from dataclasses import replace
from decimal import Decimal

from hypothesis import given, settings

from market.rules.substitution import search
from market.rules.terms import UPWARD
from tests.market.rules.books import bid, book, books, brute_force, unit
from tests.market.rules.recorded_choices import chosen as choice


def mostly_tied(hour):
    return replace(hour, offers=[replace(offer, price=min(offer.price, 1)) for offer in hour.offers])


@settings(max_examples=150)
@given(books(most_need=4).map(mostly_tied))
def test_batches_agree_with_brute_force(hour):
    assert list(choice(hour, single_boxes=1).quantities) == brute_force(hour)


@settings(max_examples=100)
@given(books(scale=12, least_resources=2).map(mostly_tied))
def test_batches_agree_with_the_search_box_by_box(hour):
    assert choice(hour, single_boxes=1).quantities == choice(hour, single_boxes=search.BOX_LIMIT).quantities


def tied_at_the_cap(needs):
    """Four units of 12 MW bid $10 for everything, but for one bid of $8 for Non-Spinning."""
    codes = ["G1", "G2", "G3", "G4"]
    offers = [
        bid(code, service, 10 if service == "RU" else 12, 8 if (code, service) == ("G4", "NS") else 10)
        for code in codes
        for service in UPWARD
    ]
    return book([unit(code) for code in codes], offers, needs)


def test_a_ridge_of_tied_choices_is_searched_to_its_end():
    """Only what RU and SP leave of G4's pro rata quarter can be bought at $8, which is 1.50 of 5.99 MW."""
    chosen = choice(tied_at_the_cap({"RU": "8.78", "SP": "17.65", "NS": "17.08"}))
    assert chosen.quantities == (Decimal("8.78"), Decimal("33.23"), Decimal("1.50"), 0)
    assert chosen.cost == chosen.lower_bound == Decimal("432.10")


def test_a_search_that_runs_out_of_boxes_says_how_far_it_may_be_from_the_best():
    chosen = choice(tied_at_the_cap({"RU": "8.78", "SP": "17.65", "NS": "17.08"}), box_limit=300)
    assert chosen.lower_bound < Decimal("432.10") <= chosen.cost < chosen.plain_cost


def test_the_worked_example_of_the_manual():
    offers = [bid("A", "SP", 60, 4), bid("B", "SP", 40, 6), bid("C", "NS", 20, 2), bid("D", "NS", 40, 12)]
    chosen = choice(book([unit(code) for code in "ABCD"], offers, {"SP": 50, "NS": 50}))
    assert (chosen.quantities, chosen.cost, chosen.plain_cost) == ((0, 80, 20, 0), 520, 800)
