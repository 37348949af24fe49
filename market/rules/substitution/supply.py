"""Supply curves of the sequential auctions, as arrays of whole steps and cents.

What a bid has available depends on the earlier auctions only through `taken`, the steps that its resource has
sold in them. `taken` never falls when an earlier quantity rises, so it can be bounded from below and above.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market.rules.holdings import Holdings
from market.rules.numbers import to_steps
from market.rules.records import Offer

Steps = NDArray[np.int64]

CURVES_KEPT = 2048


class Rounding(IntEnum):
    """How tied bids share the margin: by the tariff's split, or by a bound on it."""

    DOWN = -1
    SPLIT = 0
    UP = 1


class Rung(NamedTuple):
    """One bid, in cents and steps. It has available the lesser of `offered` and what is left of `room`."""

    price: int
    resource: str
    offered: int
    room: int
    contingency_only: bool


class Ladder:
    """One service's bids that have something available, by price and then by code."""

    def __init__(self, bids: Sequence[Offer], holdings: Holdings, index: Mapping[str, int]) -> None:
        rows = sorted(
            (to_steps(bid.price or 0), index[bid.resource], to_steps(limits.offered), to_steps(min(limits[1:])), bid)
            for bid in bids
            if min(limits := holdings.limits(bid)) > 0
        )
        table = np.array([row[:4] for row in rows], dtype=np.int64).reshape(-1, 4)
        prices, self.resource, self.offered, self.room = (table[:, column].copy() for column in range(4))
        self.contingency_only = np.array([row[4].contingency_only for row in rows], dtype=np.int64)
        self.has_contingency_only = bool(self.contingency_only.any())
        levels, starts, self.level = np.unique(prices, return_index=True, return_inverse=True)
        self.prices: list[int] = levels.tolist() or [0]
        self.starts = starts
        self.bounds: list[int] = [*(starts.tolist() or [0]), len(rows)]
        self._rows = rows

    def rows(self, codes: Sequence[str]) -> list[Rung]:
        return [
            Rung(price, codes[position], offered, room, bid.contingency_only)
            for price, position, offered, room, bid in self._rows
        ]


class Curve:
    """A ladder's supply once `taken` is sold."""

    __slots__ = ("available", "ladder", "sold", "supply", "taken")

    def __init__(self, ladder: Ladder, taken: Steps) -> None:
        self.ladder, self.taken, self.sold = ladder, taken, int(taken.sum())
        self.available = np.minimum(np.maximum(ladder.room - taken[ladder.resource], 0), ladder.offered)
        # A memoryview yields plain ints, which neither overflow nor slow the arithmetic on them.
        by_level = np.add.reduceat(self.available, ladder.starts) if len(ladder.starts) else np.zeros(1, np.int64)
        self.supply: Sequence[int] = memoryview(by_level.cumsum())  # type: ignore[arg-type]

    def level(self, quantity: int) -> int:
        """The level that sets the price; one past the last if supply is short."""
        return bisect_left(self.supply, quantity)

    def awards(self, quantity: int, rounding: Rounding, available: Steps | None = None) -> Steps:
        """Steps for the bids up to the margin. With `available`, the same fractions of those steps."""
        quantity = min(quantity, self.supply[-1])
        available = self.available if available is None else available
        if not quantity:
            return available[:0]
        level = self.level(quantity)
        first, last = self.ladder.bounds[level : level + 2]
        below = self.supply[level - 1] if level else 0
        wanted, offered = quantity - below, self.supply[level] - below
        awards = available[:last].copy()
        if wanted < offered:
            shares = [divmod(steps * wanted, offered) for steps in awards[first:].tolist()]
            parts = [whole + (rounding == Rounding.UP and rest > 0) for whole, rest in shares]
            if rounding == Rounding.SPLIT:
                for tied in sorted(range(len(parts)), key=lambda tied: -shares[tied][1])[: wanted - sum(parts)]:
                    parts[tied] += 1
            awards[first:] = parts
        return awards

    def contingency_only(self, awards: Steps) -> int:
        return int(awards @ self.ladder.contingency_only[: len(awards)])


Path = tuple[tuple[int, Rounding], ...]
"""The quantities bought so far."""


class Supply:
    def __init__(self, bids: Sequence[Sequence[Offer]], holdings: Holdings) -> None:
        codes = self.codes = sorted({bid.resource for service_bids in bids for bid in service_bids})
        index = {code: position for position, code in enumerate(codes)}
        self.ladders = [Ladder(service_bids, holdings, index) for service_bids in bids]
        self._nothing_taken = np.zeros(len(codes), dtype=np.int64)
        self.curve = lru_cache(maxsize=CURVES_KEPT)(self._curve)

    def _curve(self, path: Path) -> Curve:
        """The next auction's curve."""
        if not path:
            return Curve(self.ladders[0], self._nothing_taken)
        earlier = self.curve(path[:-1])
        awards = earlier.awards(*path[-1])
        taken = earlier.taken.copy()
        taken[earlier.ladder.resource[: len(awards)]] += awards
        return Curve(self.ladders[len(path)], taken)
