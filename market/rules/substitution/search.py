"""Branch and bound over price levels and quantities, limited by work done so that a rerun agrees.

`docs/substitution.md` explains it with a worked example.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate, count

import numpy as np

from market.rules.cleared import Choice
from market.rules.holdings import Holdings
from market.rules.numbers import from_steps, to_steps
from market.rules.records import Offer
from market.rules.substitution.batches import Batch, Mask, are_better, first_best
from market.rules.substitution.boxes import SHORTFALL, Box
from market.rules.substitution.cover import NS, RR, RU, SP, STAGES, cover
from market.rules.substitution.supply import Path, Rounding, Steps, Supply

SMALL_BOOK_BIDS = 60
"""Up to this many bids, the search goes on to the exact answer."""
BOX_LIMIT = 40_000
LARGE_BOOK_EXACT_BOXES = 1000
GAP_DIVISOR = 1000
"""After its exact boxes, a large book's search stops on an answer proved within one part in this many."""

SMALL_BOOK_SINGLE_BOXES = 100
LARGE_BOOK_SINGLE_BOXES = 2000
"""Most searches end within this many boxes, taken one at a time. The others go on in batches."""
BATCH_SPEED_UP = 4
"""How many boxes in a batch count as one against the limit, in a small book."""
CHUNK = 2048
"""The boxes that are narrowed together, few enough to stay in the processor's cache."""
FEWEST_A_ROUND = 128
"""A round of fewer boxes takes no less time, so they are halved again first."""
TRIALS_A_ROUND = 256
"""About this many boxes also have the choice at their centre tried."""
BEAM = 128
"""The boxes that a search still follows after its limit."""

Rank = tuple[int, int, int, int]
"""The cost, with Replacement's shortfall priced in, then RU, SP and NS. The least is the best."""


@dataclass(frozen=True, slots=True)
class _Run:
    rank: Rank
    quantities: tuple[int, ...]
    cost: int


def choose_quantities(
    needs: Sequence[Decimal], bids: Sequence[Sequence[Offer]], holdings: Holdings, box_limit: int = BOX_LIMIT
) -> Choice:
    """`needs` and `bids` are for RU, SP, NS and RR."""
    is_small = sum(map(len, bids)) <= SMALL_BOOK_BIDS
    return best_choice([to_steps(need) for need in needs], Supply(bids, holdings), exact=is_small, box_limit=box_limit)


def best_choice(needs: Sequence[int], supply: Supply, exact: bool, box_limit: int = BOX_LIMIT) -> Choice:
    """`needs` are in steps of 0.01 MW."""
    return _Search(needs, supply).run(box_limit, exact)


class _Search:
    def __init__(self, needs: Sequence[int], supply: Supply) -> None:
        self.needs, self.supply = needs, supply
        self.totals = self._totals_with_least_shortfall()
        dearest = max(abs(price) for ladder in supply.ladders for price in ladder.prices)
        self.cost_limit = dearest * self.totals[RR]
        self.shortfall_price = 2 * self.cost_limit + 1
        self.open: list[tuple[Rank, int, Box]] = []
        self.serial = count()
        self.boxes = 0
        self.best: _Run | None = None

    def _totals_with_least_shortfall(self) -> list[int]:
        """Buying everything reaches the most up to each stage, which fixes the shortfalls of RU, SP and NS."""
        totals = [0]
        path: Path = ()
        for stage in (RU, SP, NS):
            curve = self.supply.curve(path)
            totals.append(min(totals[-1] + self.needs[stage], curve.sold + curve.supply[-1]))
            path += ((curve.supply[-1], Rounding.SPLIT),)
        return [*totals[1:], totals[-1] + self.needs[RR]]

    def run(self, box_limit: int, exact: bool) -> Choice:
        plain = self._buy(self.needs)
        self._consider(plain)
        total = self.totals[RR]
        self._add(
            Box(
                low=[0] * 5,
                high=[total] * 5,
                total_low=[*self.totals[:RR], 0, total],
                total_high=[total] * 5,
                level_low=[0] * 4,
                level_high=[len(ladder.prices) - 1 for ladder in self.supply.ladders],
            )
        )
        one_by_one = min(box_limit, SMALL_BOOK_SINGLE_BOXES if exact else LARGE_BOOK_SINGLE_BOXES)
        while self.open and self.boxes < one_by_one and not self._is_proved(self.open[0][0], exact):
            _, _, box = heapq.heappop(self.open)
            for part in self._divide(box):
                self._add(part)
        unproved = self.open[0][0][0] if self.open else None
        if self.open and self.boxes < box_limit and not self._is_proved(self.open[0][0], exact):
            unproved = self._finish_in_batches(box_limit, exact)
        best = self.best or self._run_of(plain)
        gap = 0 if unproved is None else max(0, best.rank[0] - unproved)
        is_bounded = self.best is not None and best.cost - gap >= -self.cost_limit
        return Choice(
            quantities=tuple(from_steps(steps) for steps in best.quantities),
            cost=dollars(best.cost),
            plain_cost=dollars(self._run_of(plain).cost),
            lower_bound=dollars(best.cost - gap) if is_bounded else None,
            boxes=self.boxes,
        )

    def _finish_in_batches(self, box_limit: int, exact: bool) -> int | None:
        """Halve every open box, round after round. It returns the least cost that was not ruled out, if any was left.

        Past its limit it follows only the most promising boxes, which may still find a better choice.
        """
        bids = sum(len(ladder.room) for ladder in self.supply.ladders)
        limit = self.boxes + BATCH_SPEED_UP * (box_limit - self.boxes) * SMALL_BOOK_BIDS // max(bids, SMALL_BOOK_BIDS)
        batch = Batch.of([box for _, _, box in self.open])
        unproved: list[int] = []
        while len(batch):
            self.boxes += len(batch)
            batch, bounds = self._still_open(batch)
            if not len(batch):
                break
            least = self._rank_of(bounds[:, first_best(bounds)])
            if self._is_proved(least, exact):
                return min([least[0], *unproved])
            if len(batch) > BEAM and self.boxes + 2 * len(batch) > limit:
                order = np.lexsort(bounds[::-1])
                unproved.append(self._rank_of(bounds[:, order[BEAM]])[0])
                batch = batch.part(order[:BEAM])
                limit = 0
            trials = batch.part(slice(None, None, 1 + len(batch) // TRIALS_A_ROUND)).centres()
            batch = batch.halves(self.supply)
            while len(batch) < FEWEST_A_ROUND:
                batch = batch.halves(self.supply)
            batch = Batch.joined([batch, trials])
        return min(unproved, default=None)

    def _still_open(self, batch: Batch) -> tuple[Batch, Steps]:
        """Narrow the boxes and try the best choices. Return those that could hold a better one, with their bounds."""
        if self.best is not None:
            np.minimum(batch.high[SHORTFALL], self.totals[RR] - sum(self.best.quantities), out=batch.high[SHORTFALL])
        parts = (batch.part(slice(first, first + CHUNK)) for first in range(0, len(batch), CHUNK))
        batch = Batch.joined([part.narrowed(self.supply, self.needs) for part in parts])
        if (is_one_choice := batch.is_one_choice).any():  # A second pass is exact for them, and rules most of them out.
            batch = Batch.joined(
                [batch.only(~is_one_choice), batch.only(is_one_choice).narrowed(self.supply, self.needs)]
            )
        bounds = batch.bounds(self.supply)
        untried = batch.is_one_choice
        while (untried := untried & self._could_improve(bounds)).any():
            box = np.flatnonzero(untried)[first_best(bounds[:, untried])]
            quantities = batch.low[:RR, box].tolist()
            self._consider(self._buy([*quantities, self.totals[RR] - sum(quantities)]))
            untried[box] = False
        if len(batch):
            box = first_best(bounds)
            target = bounds[2:, box].tolist()
            target.append(self.totals[RR] - sum(target))
            self._consider(self._buy_toward(target, batch.level_low[:, box].tolist()))
        is_open = self._could_improve(bounds) & ~batch.is_one_choice
        return batch.only(is_open), bounds[:, is_open]

    def _could_improve(self, bounds: Steps) -> Mask:
        if self.best is None:
            return np.ones(bounds.shape[1], bool)
        quantities = self.best.quantities
        return are_better(bounds, (self.totals[RR] - sum(quantities), self.best.cost, *quantities[:RR]))

    def _rank_of(self, bound: Steps) -> Rank:
        shortfall, cost, *quantities = bound.tolist()
        return (cost + shortfall * self.shortfall_price, quantities[RU], quantities[SP], quantities[NS])

    def _is_proved(self, bound: Rank, exact: bool) -> bool:
        if self.best is None:
            return False
        if bound >= self.best.rank:
            return True
        if exact or self.boxes < LARGE_BOOK_EXACT_BOXES:
            return False
        return (self.best.rank[0] - bound[0]) * (GAP_DIVISOR + 1) <= abs(self.best.cost)

    def _add(self, box: Box) -> None:
        self.boxes += 1
        if self.best is not None:
            box.high[SHORTFALL] = min(box.high[SHORTFALL], self.totals[RR] - sum(self.best.quantities))
        if not box.narrow(self.supply, self.needs):
            return
        prices = self._lowest_prices(box)
        quantities = box.cheapest_quantities(prices)
        cost = sum(price * steps for price, steps in zip(prices, quantities, strict=True))
        bound = (cost, quantities[RU], quantities[SP], quantities[NS])
        if self.best is None or bound < self.best.rank:
            heapq.heappush(self.open, (bound, next(self.serial), box))

    def _lowest_prices(self, box: Box) -> list[int]:
        levels = zip(self.supply.ladders, box.level_low, strict=True)
        return [*(ladder.prices[level] for ladder, level in levels), self.shortfall_price]

    def _divide(self, box: Box) -> Iterator[Box]:
        """Try the box's most promising choice, then halve the box where its bound is the loosest."""
        ladders, prices = self.supply.ladders, self._lowest_prices(box)
        target = box.cheapest_quantities(prices)
        self._consider(self._buy_toward(target, box.level_low))
        if all(box.low[stage] == box.high[stage] for stage in (RU, SP, NS)):
            self._consider(self._buy([*box.low[:RR], self.totals[RR] - sum(box.low[:RR])]))
            return
        lower, upper = box.copy(), box.copy()
        stage = max(
            STAGES,
            key=lambda stage: (
                (ladders[stage].prices[box.level_high[stage]] - prices[stage]) * (box.low[stage] + box.high[stage] + 1)
            ),
        )
        if box.level_low[stage] < box.level_high[stage]:
            lower.level_high[stage] = (box.level_low[stage] + box.level_high[stage]) // 2
            upper.level_low[stage] = lower.level_high[stage] + 1
        else:
            stage = max((RU, SP, NS), key=lambda stage: box.high[stage] - box.low[stage])
            lower.high[stage] = (box.low[stage] + box.high[stage]) // 2
            upper.low[stage] = lower.high[stage] + 1
        yield lower
        yield upper

    def _buy(self, quantities: Sequence[int]) -> Path:
        path: Path = ()
        for steps in quantities:
            path += ((min(steps, self.supply.curve(path).supply[-1]), Rounding.SPLIT),)
        return path

    def _buy_toward(self, target: Sequence[int], levels: Sequence[int]) -> Path:
        """Follow the target's running totals, but go past its price levels only to meet a need."""
        path: Path = ()
        for stage, total in zip(STAGES, accumulate(target), strict=False):
            curve = self.supply.curve(path)
            steps = max(min(total - curve.sold, curve.supply[levels[stage]]), self.totals[stage] - curve.sold, 0)
            path += ((min(steps, curve.supply[-1]), Rounding.SPLIT),)
        return path

    def _run_of(self, path: Path) -> _Run:
        quantities = tuple(steps for steps, _ in path)
        cost = sum(
            steps * self.supply.ladders[stage].prices[self.supply.curve(path[:stage]).level(steps)]
            for stage, steps in enumerate(quantities)
        )
        shortfall = self.totals[RR] - sum(quantities)
        rank = (cost + shortfall * self.shortfall_price, quantities[RU], quantities[SP], quantities[NS])
        return _Run(rank, quantities, cost)

    def _consider(self, path: Path) -> None:
        run = self._run_of(path)
        if self.best is not None and run.rank >= self.best.rank:
            return
        if any(bought < total for bought, total in zip(accumulate(run.quantities), self.totals[:RR], strict=False)):
            return
        curves = (self.supply.curve(path[:stage]) for stage in STAGES)
        barred = [curve.contingency_only(curve.awards(*step)) for curve, step in zip(curves, path, strict=True)]
        if cover(self.needs, run.quantities, barred).admissible:
            self.best = run


def dollars(cent_steps: int) -> Decimal:
    return Decimal(cent_steps).scaleb(-4)
