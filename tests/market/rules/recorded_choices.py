"""Searches that stop short of a proof, or go by trial under limits. The file beside this records their results."""

from unittest.mock import patch

from market.rules.holdings import Holdings
from market.rules.locations import Locations
from market.rules.substitution import search
from market.rules.substitution.limited import choose_within_limits
from market.rules.terms import UPWARD, Market
from tests.market.rules.seeded_books import seeded_book, with_limits

SEARCHES = {
    "cut short": 30,
    "batches cut short": 16,
    "ridge cut short": 6,
    "large": 6,
    "large in batches": 6,
    "limited": 56,
    "large and limited": 8,
}


def needs_and_bids(hour):
    needs = [row.mw for row in hour.requirements if row.service in UPWARD]
    return needs, [[offer for offer in hour.offers if offer.service == service] for service in UPWARD]


def chosen(hour, single_boxes=search.SMALL_BOOK_SINGLE_BOXES, box_limit=search.BOX_LIMIT):
    with patch.object(search, "SMALL_BOOK_SINGLE_BOXES", single_boxes):
        return search.choose_quantities(*needs_and_bids(hour), Holdings(hour, Market.DA), box_limit)


def _chosen_within_limits(hour):
    holdings = Holdings(hour, Market.DA)
    bounds = [Locations(hour, Market.DA).bounds("SYSTEM", service, holdings) for service in UPWARD]
    return choose_within_limits(*needs_and_bids(hour), holdings, bounds)


def result_of(name, seed):
    match name:
        case "cut short":
            choice = chosen(seeded_book(seed, units=8, scale=100, prices=12), box_limit=3 + 2 * seed)
        case "batches cut short":
            choice = chosen(seeded_book(seed, units=6, scale=300, prices=3), single_boxes=1, box_limit=20)
        case "ridge cut short":
            choice = chosen(seeded_book(2 * seed, units=6, scale=3000, prices=2), single_boxes=1, box_limit=200)
        case "large" | "large in batches":
            one_by_one = search.LARGE_BOOK_SINGLE_BOXES if name == "large" else 1
            with patch.multiple(search, LARGE_BOOK_EXACT_BOXES=1, LARGE_BOOK_SINGLE_BOXES=one_by_one):
                choice = chosen(seeded_book(seed, units=24, scale=100, prices=3 + 30 * seed))
        case "limited":
            choice = _chosen_within_limits(with_limits(seeded_book(seed, units=6, scale=5, prices=9), seed))
        case _:
            choice = _chosen_within_limits(with_limits(seeded_book(seed, units=24, scale=20, prices=30), seed))
    return " ".join(map(str, (*choice.quantities, choice.cost, choice.lower_bound)))
