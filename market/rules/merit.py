"""An auction by merit order, within the limits of zones and interties (§8.2.4, §8.5.4-8.5.8A).

Nothing here needs a solver, so a web page may use it for a preview. `auction` checks it against the solver.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from operator import attrgetter, itemgetter

from market.rules.numbers import ZERO, from_steps, split_whole, to_steps
from market.rules.records import Offer, Resource

by_price = attrgetter("price")

Supply = Sequence[tuple[int, str, int]]
"""Each bid's price in cents, its resource, and its available steps of 0.01 MW, above 0. Cheapest first."""


@dataclass(frozen=True, slots=True)
class Bounds:
    """What one auction may and must buy in each place, in steps, after what is already held there."""

    resources: Mapping[str, Resource]
    most_by_intertie: Mapping[str, int]
    most_by_zone: Mapping[str, int]
    least_by_zone: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class Lot:
    quantity: Decimal
    bids: Sequence[Offer]
    """Cheapest first."""
    available: Callable[[Offer], Decimal]
    bounds: Bounds | None = None

    def supply(self) -> Iterator[tuple[int, str, int]]:
        for bid in self.bids:
            if mw := self.available(bid):
                yield to_steps(bid.price or 0), bid.resource, to_steps(mw)


@dataclass(frozen=True, slots=True)
class Capped:
    """The supply that the maximums leave."""

    supply: Supply
    by_intertie: Mapping[str, int]
    """The steps left to each bid that an intertie's limit cut."""
    by_zone: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class Allocation:
    """The steps that each resource wins."""

    won: Mapping[str, int]
    for_minimum: Mapping[str, int]
    """The part of them that its zone's minimum bought."""
    unmet: int
    price: int | None
    """In cents, of the dearest winner."""
    open_price: int | None
    """Of the dearest winner of what the region bought beyond the minimums."""


@dataclass(frozen=True, slots=True)
class Located:
    """How the limits of an auction bore on its bids."""

    capped: Capped
    allocation: Allocation
    is_short: bool


@dataclass(frozen=True, slots=True)
class Result:
    awarded: Mapping[str, Decimal]
    """MW by resource, each above 0."""
    price: Decimal | None
    located: Located | None = field(default=None, compare=False)

    @property
    def bought(self) -> Decimal:
        return sum(self.awarded.values(), ZERO)

    @property
    def unmet_minimum(self) -> Decimal:
        return from_steps(self.located.allocation.unmet) if self.located else ZERO


def fill(quantity: int, supply: Iterable[tuple[int, str, int]]) -> tuple[dict[str, int], int | None]:
    """The steps that each resource wins, and the last price taken. Bids tied at the margin share what is left."""
    won: dict[str, int] = {}
    last_price = None
    for price, tied in groupby(supply, itemgetter(0)):
        if quantity <= 0:
            break
        level = {resource: steps for _, resource, steps in tied}
        total = sum(level.values())
        if total > quantity:
            level = {resource: steps for resource, steps in split_whole(quantity, level).items() if steps}
        won.update(level)
        quantity -= total
        last_price = price
    return won, last_price


def within_maximums(supply: Supply, bounds: Bounds) -> Capped:
    """Step 1: the bids of a place with a maximum keep only what they would win in an auction for that maximum."""
    supply, by_intertie = _cut(supply, _grouped(supply, bounds, "intertie", bounds.most_by_intertie))
    supply, by_zone = _cut(supply, _grouped(supply, bounds, "zone", bounds.most_by_zone))
    return Capped(supply, by_intertie, by_zone)


def _grouped(supply: Supply, bounds: Bounds, place: str, figures: Mapping[str, int]) -> list[tuple[int, Supply]]:
    """The figure of each zone or intertie that has one, with its own supply."""
    if not figures:
        return []
    place_of, resources = attrgetter(place), bounds.resources
    groups = defaultdict(list)
    for entry in supply:
        groups[place_of(resources[entry[1]])].append(entry)
    return [(figure, groups[name]) for name, figure in figures.items()]


def _cut(supply: Supply, maximums: Iterable[tuple[int, Supply]]) -> tuple[Supply, dict[str, int]]:
    left = {}
    for most, own in maximums:
        won, _ = fill(most, own)
        left.update({resource: won.get(resource, 0) for _, resource, steps in own if won.get(resource) != steps})
    if left:
        supply = [(price, resource, kept) for price, resource, steps in supply if (kept := left.get(resource, steps))]
    return supply, left


def allocate(quantity: int, supply: Supply, bounds: Bounds) -> Allocation:
    """Steps 2 and 3: each zone buys what it lacks of its minimum, and then the region buys the rest."""
    for_minimum: dict[str, int] = {}
    prices = []
    for least, own in _grouped(supply, bounds, "zone", bounds.least_by_zone):
        won, price = fill(least, own)
        for_minimum.update(won)
        prices.append(price)
    bought = sum(for_minimum.values())
    rest = ((price, code, left) for price, code, steps in supply if (left := steps - for_minimum.get(code, 0)))
    won, open_price = fill(quantity - bought, rest)
    for resource, steps in for_minimum.items():
        won[resource] = won.get(resource, 0) + steps
    dearest = max((price for price in (*prices, open_price) if price is not None), default=None)
    unmet = sum(bounds.least_by_zone.values()) - bought
    return Allocation(won=won, for_minimum=for_minimum, unmet=unmet, price=dearest, open_price=open_price)


def by_merit(lot: Lot, supply: Supply | None = None) -> Result:
    """The auction's result. `supply` is the lot's own, if the caller has it already."""
    quantity = to_steps(lot.quantity)
    located = None
    won: Mapping[str, int]
    if lot.bounds is None:
        won, price = fill(quantity, lot.supply() if supply is None else supply)
    else:
        capped = within_maximums(list(lot.supply()) if supply is None else supply, lot.bounds)
        allocation = allocate(quantity, capped.supply, lot.bounds)
        won, price = allocation.won, allocation.price
        located = Located(capped, allocation, is_short=sum(won.values()) < quantity)
    awarded = {resource: from_steps(steps) for resource, steps in won.items()}
    return Result(awarded, None if price is None else from_steps(price), located)


Auctioneer = Callable[[Sequence[Lot]], list[Result]]
"""Runs independent auctions: `run_by_merit`, or the solver's `auction.run_auctions`."""


def run_by_merit(lots: Sequence[Lot]) -> list[Result]:
    return [by_merit(lot) for lot in lots]
