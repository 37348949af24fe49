"""The rational buyer's search never rules out a choice that can be run, and gives the same result in every release."""

import json
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from random import Random

import numpy as np
import pytest

from market.rules.holdings import Holdings
from market.rules.substitution.batches import Batch, _Fractions
from market.rules.substitution.boxes import Box, _Extremes
from market.rules.substitution.cover import Cover, cover
from market.rules.substitution.supply import Curve, Rounding, Supply
from market.rules.terms import Market
from tests.market.rules.books import _sequential, bid, book, brute_force, steps, unit
from tests.market.rules.recorded_choices import SEARCHES, chosen, needs_and_bids, result_of
from tests.market.rules.seeded_books import seeded_book

RECORDED = json.loads((Path(__file__).parent / "recorded_choices.json").read_text())
SHORTFALL_PRICE = 10**6
SEEDS = [*range(25), 81, 165]
"""The last two have a price level that is empty at one end of a box."""


def runs_of(hour, needs, chance):
    """Quantities that the auctions can buy with no more contingency-only capacity than is allowed, and their prices."""
    quantities = [0, 0, 0, 0]
    for _ in range(70):
        tried = list(quantities)
        stage = chance.randrange(4)
        tried[stage] = max(0, tried[stage] + chance.randint(-2, 4))
        if (run := _sequential(hour, tried)) is None:
            continue
        _, spin, non_spin, _ = run[1]
        if non_spin <= needs[2] and spin + non_spin <= needs[1] + needs[2]:
            quantities = tried
            costs = [0, *(_sequential(hour, tried[:end] + [0] * (4 - end))[0] for end in (1, 2, 3)), run[0]]
            prices = [(b - a) * 100 / mw if mw else None for (a, b), mw in zip(pairwise(costs), tried, strict=True)]
            yield [*tried, chance.choice([0, 0, 1])], prices


@cache
def boxes_around_runs(seed):
    """The book, its needs, and boxes that each hold a run: its quantities, their totals, its levels, and its rank."""
    hour, chance = seeded_book(seed, scale=1 + seed % 3), Random(seed)
    needs, bids = needs_and_bids(hour)
    needs = [int(mw * 100) for mw in needs]
    ladders = Supply(bids, Holdings(hour, Market.DA)).ladders

    def around(figures, most=(999,) * 5):
        slack = chance.choice([(0,), (0, 1), (0, 0, 1, 3), (0, 2, 20)])
        lows = [max(0, figure - chance.choice(slack)) for figure in figures]
        return lows, [min(top, figure + chance.choice(slack)) for figure, top in zip(figures, most, strict=False)]

    found = []
    for quantities, prices in runs_of(hour, needs, chance):
        levels = [0 if price is None else each.prices.index(price) for each, price in zip(ladders, prices, strict=True)]
        totals = list(accumulate(quantities))
        cost = sum(mw * (price or 0) for mw, price in zip(quantities, prices, strict=False))
        box = Box(*around(quantities), *around(totals), *around(levels, [len(each.prices) - 1 for each in ladders]))
        box.total_low[4] = box.total_high[4] = totals[4]
        found.append((box, quantities + totals + levels, (quantities[4], cost, *quantities[:3])))
    assert found
    return hour, needs, found


def holds(box, figures):
    lows, highs = [*box.low, *box.total_low, *box.level_low], [*box.high, *box.total_high, *box.level_high]
    return np.all((np.array(lows) <= figures) & (figures <= np.array(highs)), axis=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_narrowing_a_box_keeps_every_run_in_it_and_its_bound_is_no_worse(seed):
    hour, needs, found = boxes_around_runs(seed)
    supply = Supply(needs_and_bids(hour)[1], Holdings(hour, Market.DA))
    for whole, figures, rank in found:
        box = whole.copy()
        assert box.narrow(supply, needs)
        assert holds(box, np.array(figures))
        prices = [ladder.prices[level] for ladder, level in zip(supply.ladders, box.level_low, strict=True)]
        best = box.cheapest_quantities([*prices, SHORTFALL_PRICE])
        assert (best[4], sum(price * mw for price, mw in zip(prices, best, strict=False)), *best[:3]) <= rank


@pytest.mark.parametrize("seed", SEEDS)
def test_so_does_narrowing_a_batch_and_one_half_of_each_box_keeps_the_run(seed):
    hour, needs, found = boxes_around_runs(seed)
    supply = Supply(needs_and_bids(hour)[1], Holdings(hour, Market.DA))
    boxes, figures, ranks = zip(*found, strict=True)
    figures = np.array(figures).T
    batch = Batch.of(boxes).narrowed(supply, needs)
    assert len(batch) == len(boxes)
    assert holds(batch, figures).all()
    assert all(tuple(bound) <= rank for bound, rank in zip(batch.bounds(supply).T.tolist(), ranks, strict=True))
    assert holds(batch.halves(supply), np.hstack([figures, figures])).reshape(2, -1).any(axis=0).all()


@cache
def best_of(seed):
    hour = seeded_book(seed, units=3, prices=4 if seed % 6 else 1)
    return hour, brute_force(hour)


@pytest.mark.parametrize("single_boxes", [1, 100])
@pytest.mark.parametrize("seed", range(24))
def test_a_small_book_gets_the_best_of_all_choices(seed, single_boxes):
    hour, best = best_of(seed)
    assert list(chosen(hour, single_boxes).quantities) == best


@pytest.mark.parametrize(("name", "seed"), [(name, seed) for name, count in SEARCHES.items() for seed in range(count)])
def test_a_search_without_proof_ends_where_release_1_1_1_did_so_that_its_exports_replay(name, seed):
    assert result_of(name, seed) == RECORDED[name][seed]


def test_contingency_only_surplus_covers_no_replacement():
    assert cover([0, 5, 5, 4], [0, 9, 5, 0], [0, 9, 5, 0]) == Cover((0, 0, 0, 4), admissible=False)
    assert cover([0, 5, 0, 4], [0, 0, 2, 0], [0, 0, 2, 0]) == Cover((0, 5, 0, 4), admissible=False)
    assert cover([0, 0, 0, 4], [0, 0, 0, 5], [0, 0, 0, 0]) == Cover((0, 0, 0, 0), admissible=False)


def ladder_of(*sizes_and_prices):
    offers = [bid(f"G{place}", "SP", steps(size), price) for place, (size, price) in enumerate(sizes_and_prices)]
    hour = book([unit(offer.resource) for offer in offers], offers, {})
    return Supply([offers], Holdings(hour, Market.DA)).ladders[0]


def test_the_least_remainder_rounds_a_tied_share_up():
    curve = Curve(ladder_of((1, 5), (2, 5), (3, 5)), np.zeros(3, np.int64))
    assert [curve.awards(quantity, Rounding.UP).tolist() for quantity in (1, 2)] == [[1, 1, 1], [1, 1, 1]]


def test_a_level_that_is_empty_only_after_the_most_earlier_purchases_may_be_bought_whole():
    ladder = ladder_of((5, 1), (4, 2), (1, 3))
    ample, scarce = Curve(ladder, np.array([0, 0, 0])), Curve(ladder, np.array([0, 4, 0]))
    assert _Extremes(ample, scarce, least=0, most=5).most_unrestricted() == 5 + 4


def test_a_level_of_one_step_is_bought_whole_or_not_at_all():
    part = _Fractions.bounded(np.array([0, 1]), np.array([1, 1]))
    assert (part.bought / part.of).tolist() == [0, 1]
