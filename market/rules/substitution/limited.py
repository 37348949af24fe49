"""The rational buyer where zones or interties have limits.

A limit breaks the bounds on which the exact search rests. So this one starts from the better of two choices, buying
each need and the best choice with no limits, and moves MW between services for as long as that helps.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import accumulate, permutations
from typing import NamedTuple

from market.rules.cleared import Choice
from market.rules.holdings import Holdings
from market.rules.merit import Bounds, allocate, within_maximums
from market.rules.merit import Supply as Bids
from market.rules.numbers import from_steps, to_steps
from market.rules.records import Offer
from market.rules.substitution.cover import STAGES, cover
from market.rules.substitution.search import SMALL_BOOK_BIDS, best_choice, dollars
from market.rules.substitution.supply import Supply

SMALL_BOOK_TRIALS = 1500
LARGE_BOOK_TRIALS = 24
"""How many choices are tried after the starting ones. Work is counted, not timed, so that a rerun agrees."""

_UNASKED = 4
"""The place, after the four services, of the part of the needs that is not asked for."""
_NO_BOUNDS = Bounds(resources={}, most_by_intertie={}, most_by_zone={}, least_by_zone={})

Quantities = tuple[int, ...]


class _Rank(NamedTuple):
    """The least is the best."""

    unmet: int
    shortfalls: tuple[int, ...]
    cost: int
    bought: Quantities


@dataclass(slots=True)
class _Progress:
    """How things stand after the first few auctions."""

    taken: Mapping[str, int] = field(default_factory=dict)
    bought: Quantities = ()
    contingency_only: Quantities = ()
    at_margin: Quantities = ()
    """The steps that each auction bought at its clearing price."""
    cost: int = 0
    unmet: int = 0
    next_supply: Bids | None = None


def choose_within_limits(
    needs: Sequence[Decimal], bids: Sequence[Sequence[Offer]], holdings: Holdings, bounds: Sequence[Bounds | None]
) -> Choice:
    """`needs`, `bids` and `bounds` are for RU, SP, NS and RR. The bounds are as they stand before any auction."""
    supply = Supply(bids, holdings)
    is_small = sum(map(len, bids)) <= SMALL_BOOK_BIDS
    plain = tuple(to_steps(need) for need in needs)
    free = best_choice(plain, supply, exact=is_small)
    search = _Search(plain, supply, [each or _NO_BOUNDS for each in bounds])
    unlimited = tuple(to_steps(mw) for mw in free.quantities)
    best = min((plain, unlimited, search.following(plain), search.following(unlimited)), key=search.rank)
    rank = search.rank(best)
    if rank.unmet or any(rank.shortfalls) or dollars(rank.cost) > free.cost:
        best = search.improved(best, SMALL_BOOK_TRIALS if is_small else LARGE_BOOK_TRIALS)
    return Choice(
        quantities=tuple(from_steps(steps) for steps in best),
        cost=dollars(search.rank(best).cost),
        plain_cost=dollars(search.rank(plain).cost),
        lower_bound=None,
        boxes=free.boxes,
    )


class _Search:
    def __init__(self, needs: Quantities, supply: Supply, bounds: Sequence[Bounds]) -> None:
        self.needs, self.bounds = needs, bounds
        self.rows = [ladder.rows(supply.codes) for ladder in supply.ladders]
        self.flagged = [{row.resource for row in rows if row.contingency_only} for rows in self.rows]
        self.known: dict[Quantities, _Progress] = {(): _Progress()}

    def rank(self, quantities: Quantities) -> _Rank:
        done = self._after(quantities)
        shortfalls = cover(self.needs, done.bought, done.contingency_only).shortfalls
        return _Rank(done.unmet, shortfalls, done.cost, done.bought)

    def following(self, target: Quantities) -> Quantities:
        """Keep to the target's running totals, so that each auction makes up for what a limit did to the last."""
        asked: Quantities = ()
        for total in accumulate(target):
            wanted = max(0, total - sum(self._after(asked).bought))
            asked += (min(wanted, sum(steps for _, _, steps in self._supply(asked))),)
        return asked

    def improved(self, best: Quantities, trials: int) -> Quantities:
        tried = {best}
        while True:
            rank = self.rank(best)
            for neighbour in self._neighbours(best):
                if neighbour in tried:
                    continue
                if len(tried) > trials:
                    return best
                tried.add(neighbour)
                if self.rank(neighbour) < rank:
                    best = neighbour
                    break
            else:
                return best

    def _neighbours(self, quantities: Quantities) -> Iterator[Quantities]:
        """Shifts of MW from one service to another, the most promising first."""
        done, shortfalls = self._after(quantities), self.rank(quantities).shortfalls
        for short in STAGES:
            if shortfalls[short]:
                for better in reversed(range(short + 1)):
                    for source in (_UNASKED, *reversed(STAGES)):
                        yield self._shifted(quantities, source, better, shortfalls[short])
        for sizes in (done.at_margin, quantities):
            for source, target in permutations(reversed(STAGES), 2):
                yield self._shifted(quantities, source, target, sizes[source])
        size = sum(self.needs)
        while size := size // 2:
            for source, target in permutations((*STAGES, _UNASKED), 2):
                yield self._shifted(quantities, source, target, size)

    def _shifted(self, quantities: Quantities, source: int, target: int, steps: int) -> Quantities:
        shifted = [*quantities, sum(self.needs) - sum(quantities)]
        steps = min(steps, shifted[source])
        shifted[source] -= steps
        shifted[target] += steps
        return tuple(shifted[:_UNASKED])

    def _supply(self, asked: Quantities) -> Bids:
        """What the next auction can buy, within the maximums."""
        done, stage = self._after(asked), len(asked)
        if done.next_supply is None:
            taken = done.taken
            supply = [
                (price, code, steps)
                for price, code, offered, room, _ in self.rows[stage]
                if (steps := min(offered, room - taken.get(code, 0))) > 0
            ]
            done.next_supply = within_maximums(supply, _after_taking(self.bounds[stage], taken)).supply
        return done.next_supply

    def _after(self, asked: Quantities) -> _Progress:
        if asked not in self.known:
            stage = len(asked) - 1
            before, supply = self._after(asked[:-1]), self._supply(asked[:-1])
            allocation = allocate(asked[-1], supply, self.bounds[stage])
            won = allocation.won
            taken = dict(before.taken)
            for code, steps in won.items():
                taken[code] = taken.get(code, 0) + steps
            bought = sum(won.values())
            at_margin = sum(won.get(code, 0) for price, code, _ in supply if price == allocation.price)
            self.known[asked] = _Progress(
                taken=taken,
                bought=(*before.bought, bought),
                contingency_only=(*before.contingency_only, sum(won.get(code, 0) for code in self.flagged[stage])),
                at_margin=(*before.at_margin, at_margin),
                cost=before.cost + bought * (allocation.price or 0),
                unmet=before.unmet + allocation.unmet,
            )
        return self.known[asked]


def _after_taking(bounds: Bounds, taken: Mapping[str, int]) -> Bounds:
    """The upward services share an intertie's limit, so each auction leaves less of it to the next."""
    if not bounds.most_by_intertie:
        return bounds
    used: Counter[str] = Counter()
    for code, steps in taken.items():
        if intertie := bounds.resources[code].intertie:
            used[intertie] += steps
    return replace(bounds, most_by_intertie={name: most - used[name] for name, most in bounds.most_by_intertie.items()})
