"""Thousands of boxes at once, as the columns of arrays.

Where many bids tie, a long ridge of choices costs the same but for the rounding of their shares, and each needs a box
of its own. The steps here are those of `boxes.Box`, at a small fraction of its time for each box.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from market.rules.substitution.boxes import SHORTFALL, Box
from market.rules.substitution.cover import NS, RR, RU, SP, STAGES
from market.rules.substitution.supply import Ladder, Steps, Supply

Mask = NDArray[np.bool_]
"""One truth for each box."""


class _Curves:
    """One ladder's supply in each box, once that box's `taken` is sold."""

    def __init__(self, ladder: Ladder, taken: Steps) -> None:
        self.sold = taken.sum(axis=0)
        room = np.maximum(ladder.room[:, None] - taken[ladder.resource], 0)
        self.available = np.minimum(room, ladder.offered[:, None])
        self.edges = np.zeros((len(ladder.bounds), taken.shape[1]), np.int64)
        """Row n is the supply of the levels below n."""
        for level, (first, last) in enumerate(zip(ladder.bounds, ladder.bounds[1:], strict=False)):
            np.add(self.edges[level], self.available[first:last].sum(axis=0), out=self.edges[level + 1])
        self.sizes = self.edges[1:] - self.edges[:-1]
        self._columns = np.arange(taken.shape[1])

    def level(self, quantity: Steps) -> Steps:
        return (self.edges[1:] < quantity).sum(axis=0)

    def below(self, level: Steps) -> Steps:
        return self.edges.take(level * len(self._columns) + self._columns)

    def through(self, level: Steps) -> Steps:
        return self.below(level + 1)


@dataclass(frozen=True, slots=True)
class _Fractions:
    """The part of each price level that an auction buys, in each box."""

    bought: Steps
    of: Steps

    @classmethod
    def bounded(cls, bought: Steps, sizes: Steps) -> "_Fractions":
        """An empty level counts as bought whole once the auction has reached it."""
        of = np.maximum(sizes, 1)
        return cls(np.minimum(np.maximum(bought + (of - sizes), 0), of), of)

    def larger(self, other: "_Fractions") -> "_Fractions":
        return self._where(other.bought * self.of > self.bought * other.of, other)

    def smaller(self, other: "_Fractions") -> "_Fractions":
        return self._where(other.bought * self.of < self.bought * other.of, other)

    def _where(self, condition: Mask, other: "_Fractions") -> "_Fractions":
        return _Fractions(np.where(condition, other.bought, self.bought), np.where(condition, other.of, self.of))

    def rounded_down(self, ladder: Ladder, available: Steps) -> Steps:
        return available * self.bought[ladder.level] // self.of[ladder.level]

    def rounded_up(self, ladder: Ladder, available: Steps) -> Steps:
        return -self.rounded_down(ladder, -available)


def _split(ladder: Ladder, curves: _Curves, quantity: Steps, boxes: Mask) -> Steps:
    """The tariff's own awards in some of the boxes: the largest remainders first, ties to the first code."""
    quantity = quantity[boxes]
    part = _Fractions.bounded(quantity - curves.edges[:-1, boxes], curves.sizes[:, boxes])
    awards, remainders = np.divmod(curves.available[:, boxes] * part.bought[ladder.level], part.of[ladder.level])
    if bids := len(awards):
        claims = remainders * bids - np.arange(bids)[:, None]
        left_over = np.clip(quantity - awards.sum(axis=0), 0, bids)
        weakest_winner = np.take_along_axis(np.sort(claims, axis=0), np.minimum(bids - left_over, bids - 1)[None], 0)
        awards += (claims >= weakest_winner) & (left_over > 0)
    return awards


class Batch:
    """Each of a box's bounds is a row, and each box a column."""

    def __init__(self, table: Steps) -> None:
        self.table = table
        self.low, self.high = table[0:5], table[5:10]
        self.total_low, self.total_high = table[10:15], table[15:20]
        self.level_low, self.level_high = table[20:24], table[24:28]

    @classmethod
    def of(cls, boxes: Sequence[Box]) -> "Batch":
        rows = [
            [*box.low, *box.high, *box.total_low, *box.total_high, *box.level_low, *box.level_high] for box in boxes
        ]
        return cls(np.array(rows, np.int64).T.copy())

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        return cls(np.concatenate([batch.table for batch in batches], axis=1))

    def __len__(self) -> int:
        return self.table.shape[1]

    def copy(self) -> "Batch":
        return Batch(self.table.copy())

    def part(self, boxes: NDArray[np.intp] | slice) -> "Batch":
        return Batch(self.table[:, boxes].copy())

    def only(self, boxes: Mask) -> "Batch":
        return Batch(self.table.compress(boxes, axis=1))

    @property
    def is_one_choice(self) -> Mask:
        return np.asarray((self.low[:RR] == self.high[:RR]).all(axis=0))

    def narrowed(self, supply: Supply, needs: Sequence[int]) -> "Batch":
        """Without the choices that cannot be admissible runs of the auctions, and the boxes that have no other."""
        batch = self.only(self._reconcile_totals())
        is_possible = batch._narrow_by_supply(supply, needs)
        return batch.only(is_possible & batch._reconcile_totals())

    def _reconcile_totals(self) -> Mask:
        low, high, total_low, total_high = self.low, self.high, self.total_low, self.total_high
        np.maximum(total_low[RU], low[RU], out=total_low[RU])
        np.minimum(total_high[RU], high[RU], out=total_high[RU])
        for stage in range(SP, SHORTFALL + 1):
            np.maximum(total_low[stage], total_low[stage - 1] + low[stage], out=total_low[stage])
            np.minimum(total_high[stage], total_high[stage - 1] + high[stage], out=total_high[stage])
        is_possible = np.asarray(((total_low <= total_high) & (low <= high)).all(axis=0))
        for stage in range(SHORTFALL, RU, -1):
            np.maximum(total_low[stage - 1], total_low[stage] - high[stage], out=total_low[stage - 1])
            np.minimum(total_high[stage - 1], total_high[stage] - low[stage], out=total_high[stage - 1])
        np.maximum(low[SP:], total_low[SP:] - total_high[:SHORTFALL], out=low[SP:])
        np.minimum(high[SP:], total_high[SP:] - total_low[:SHORTFALL], out=high[SP:])
        low[RU], high[RU] = total_low[RU], total_high[RU]
        return is_possible

    def _narrow_by_supply(self, supply: Supply, needs: Sequence[int]) -> Mask:
        least_taken = np.zeros((len(supply.codes), len(self)), np.int64)
        most_taken = least_taken.copy()
        is_possible = np.ones(len(self), bool)
        is_exact = is_possible.copy()
        fewest_flagged, most_unflagged = {}, {}
        has_flags = supply.ladders[SP].has_contingency_only or supply.ladders[NS].has_contingency_only
        for stage, ladder in enumerate(supply.ladders):
            ample, scarce = _Curves(ladder, least_taken), _Curves(ladder, most_taken)
            is_possible &= self._narrow_stage(stage, ample, scarce)
            if stage == RR or (stage == NS and not has_flags and not self.high[RR].any()):
                break
            least, most = self._fractions(stage, ample, scarce)
            fewest, largest = least.rounded_down(ladder, ample.available), most.rounded_up(ladder, scarce.available)
            is_exact &= self.low[stage] == self.high[stage]
            if is_exact.any():
                fewest[:, is_exact] = largest[:, is_exact] = _split(ladder, ample, self.low[stage], is_exact)
            least_taken[ladder.resource] += fewest
            most_taken[ladder.resource] += largest
            if has_flags and stage != RU:
                fewest = np.where(is_exact, fewest, least.rounded_down(ladder, scarce.available))
                largest = np.where(is_exact, largest, most.rounded_up(ladder, ample.available))
                fewest_flagged[stage] = fewest[ladder.contingency_only == 1].sum(axis=0)
                most_unflagged[stage] = largest[ladder.contingency_only == 0].sum(axis=0)
        if has_flags:
            is_possible &= self._narrow_by_contingency(needs, fewest_flagged, most_unflagged)
        return is_possible

    def _narrow_stage(self, stage: int, ample: _Curves, scarce: _Curves) -> Mask:
        low, high = self.low[stage], self.high[stage]
        total_low, total_high = self.total_low[stage], self.total_high[stage]
        cheapest, dearest = self.level_low[stage], self.level_high[stage]
        np.maximum(cheapest, np.maximum(ample.level(low), scarce.level(total_low - scarce.sold)), out=cheapest)
        np.minimum(dearest, np.minimum(scarce.level(high), ample.level(total_high - ample.sold)), out=dearest)
        np.minimum(high, ample.through(dearest), out=high)
        np.minimum(total_high, scarce.sold + scarce.through(dearest), out=total_high)
        passes_a_level = cheapest > 0
        np.maximum(low, (scarce.below(cheapest) + 1) * passes_a_level, out=low)
        np.maximum(total_low, (ample.sold + ample.below(cheapest) + 1) * passes_a_level, out=total_low)
        return (cheapest <= dearest) & (low <= high)

    def _fractions(self, stage: int, ample: _Curves, scarce: _Curves) -> tuple[_Fractions, _Fractions]:
        """The least and the most of each level that the stage buys, by its own quantity and by the running total."""
        least = np.maximum(self.low[stage], ample.below(self.level_low[stage]))
        most = np.minimum(self.high[stage], scarce.through(self.level_high[stage]))
        least_by_total = self.total_low[stage] - scarce.sold
        most_by_total = self.total_high[stage] - ample.sold
        return (
            _Fractions.bounded(least - ample.edges[:-1], ample.sizes).larger(
                _Fractions.bounded(least_by_total - scarce.edges[:-1], scarce.sizes)
            ),
            _Fractions.bounded(most - scarce.edges[:-1], scarce.sizes).smaller(
                _Fractions.bounded(most_by_total - ample.edges[:-1], ample.sizes)
            ),
        )

    def _narrow_by_contingency(self, needs: Sequence[int], flagged: dict[int, Steps], free: dict[int, Steps]) -> Mask:
        allowed = needs[SP] + needs[NS]
        self.high[SP] = np.minimum(self.high[SP], allowed - flagged[NS] + free[SP])
        self.high[NS] = np.minimum(self.high[NS], np.minimum(needs[NS], allowed - flagged[SP]) + free[NS])
        together = allowed + free[SP] + free[NS]
        self.total_high[NS] = np.minimum(self.total_high[NS], self.high[RU] + together)
        self.low[RU] = np.maximum(self.low[RU], self.total_low[NS] - together)
        return (flagged[NS] <= needs[NS]) & (flagged[SP] + flagged[NS] <= allowed)

    def bounds(self, supply: Supply) -> Steps:
        """The best that a choice in each box could be. The rows are its shortfall, its cost, and its RU, SP and NS."""
        prices = _prices(supply, self.level_low)
        # Among stages of one price the later is preferred, so it counts as the cheaper.
        keys = prices * len(STAGES) - np.arange(len(STAGES))[:, None]
        places = (keys[:, None] > keys[None]).sum(axis=1)
        best = self.copy()
        best.high[SHORTFALL] = best.low[SHORTFALL]
        best._reconcile_totals()
        for place in range(RR):
            np.copyto(best.low[:SHORTFALL], best.high[:SHORTFALL], where=places == place)
            best._reconcile_totals()
        cost = (prices * best.low[:SHORTFALL]).sum(axis=0)
        return np.vstack([best.low[SHORTFALL], cost, best.low[:RR]])

    def halves(self, supply: Supply) -> "Batch":
        """Each box cut in two where its bound is the loosest: by price level if it can be, else by quantity."""
        lower, upper = self.copy(), self.copy()
        spread = _prices(supply, self.level_high) - _prices(supply, self.level_low)
        looseness = spread * (self.low[:SHORTFALL] + self.high[:SHORTFALL] + 1)
        by_level = _at_largest(looseness) & (spread > 0)
        middle = (self.level_low + self.level_high) // 2
        np.copyto(lower.level_high, middle, where=by_level)
        np.copyto(upper.level_low, middle + 1, where=by_level)
        by_quantity = _at_largest(self.high[:RR] - self.low[:RR]) & ~by_level.any(axis=0)
        middle = (self.low[:RR] + self.high[:RR]) // 2
        np.copyto(lower.high[:RR], middle, where=by_quantity)
        np.copyto(upper.low[:RR], middle + 1, where=by_quantity)
        return Batch.joined([lower, upper])

    def centres(self) -> "Batch":
        """A box of one choice from the middle of each box."""
        centres = self.copy()
        centres.total_low[:RR] = centres.total_high[:RR] = (self.total_low[:RR] + self.total_high[:RR]) // 2
        return centres


def _prices(supply: Supply, levels: Steps) -> Steps:
    return np.vstack([np.take(ladder.prices, level) for ladder, level in zip(supply.ladders, levels, strict=True)])


def _at_largest(rows: Steps) -> Mask:
    """True in each column at its first largest row."""
    return np.arange(len(rows))[:, None] == rows.argmax(axis=0)


def first_best(bounds: Steps) -> int:
    """The column that is least by its first row, then by its second, and so on."""
    columns = np.arange(bounds.shape[1])
    for row in bounds:
        values = row[columns]
        columns = columns[values == values.min()]
    return int(columns[0])


def are_better(bounds: Steps, best: Sequence[int]) -> Mask:
    """Whether each column is less than `best`, in the same order."""
    is_less = np.zeros(bounds.shape[1], bool)
    for row, value in zip(bounds[::-1], best[::-1], strict=True):
        is_less = (row < value) | ((row == value) & is_less)
    return is_less
