"""One auction: the least bid cost, ties shared, and an exact check of what the solver returns (§8.5.4-8.5.8A)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from market.rules import model
from market.rules.numbers import ZERO, from_steps, split_steps, to_steps
from market.rules.records import Offer

by_price = attrgetter("price")


class WrongResult(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Lot:
    quantity: Decimal
    bids: Sequence[Offer]
    """Cheapest first."""
    available: Callable[[Offer], Decimal]


@dataclass(frozen=True, slots=True)
class Level:
    """The steps available from each resource at one price."""

    price: Decimal
    steps: Mapping[str, int]
    total: int


@dataclass(frozen=True, slots=True)
class Result:
    awarded: Mapping[str, Decimal]
    """MW by resource, each above 0."""
    price: Decimal | None

    @property
    def bought(self) -> Decimal:
        return sum(self.awarded.values(), ZERO)


def run_auctions(lots: Sequence[Lot]) -> list[Result]:
    ladders = [_levels_near_margin(lot) for lot in lots]
    purchases = [
        model.Purchase(
            quantity=min(to_steps(lot.quantity), sum(level.total for level in levels)),
            prices=[to_steps(level.price) for level in levels],
            sizes=[level.total for level in levels],
        )
        for lot, levels in zip(lots, ladders, strict=True)
        if levels
    ]
    solutions = iter(model.solve(purchases))
    results = [_share(levels, next(solutions) if levels else []) for levels in ladders]
    for lot, result in zip(lots, results, strict=True):
        verify(lot, result)
    return results


def _levels_near_margin(lot: Lot) -> list[Level]:
    """Levels up to the first that cannot be needed; dearer ones would only slow the solver."""
    levels: list[Level] = []
    unmet = to_steps(lot.quantity)
    if not unmet:
        return levels
    for price, bids in groupby(lot.bids, by_price):
        steps = {bid.resource: to_steps(mw) for bid in bids if (mw := lot.available(bid))}
        if steps:
            levels.append(Level(price, steps, sum(steps.values())))
            if unmet <= 0:
                break
            unmet -= levels[-1].total
    return levels


def _share(levels: Sequence[Level], bought: Sequence[int]) -> Result:
    awarded: dict[str, Decimal] = {}
    price = None
    for level, steps in zip(levels, bought, strict=True):
        if steps:
            shares = level.steps if steps == level.total else split_steps(steps, level.steps)
            awarded.update((code, from_steps(share)) for code, share in shares.items() if share)
            price = level.price
    return Result(awarded, price)


def verify(lot: Lot, result: Result) -> None:
    """Check limits, merit order and the total against the bids themselves, not against the model."""
    bought = result.bought
    if bought > lot.quantity:
        raise WrongResult(f"{bought} MW were bought, but only {lot.quantity} MW were wanted.")
    is_short = bought < lot.quantity
    checked, highest = 0, None
    for bid in lot.bids:
        if not is_short and checked == len(result.awarded):
            break
        awarded, available = result.awarded.get(bid.resource, ZERO), lot.available(bid)
        if not 0 <= awarded <= available:
            raise WrongResult(f"{bid.resource} was awarded {awarded} MW of the {available} MW available.")
        if awarded < available and (is_short or bid.price != result.price):
            raise WrongResult(f"{bid.resource} was passed over out of merit order.")
        if awarded:
            checked, highest = checked + 1, bid.price
    if checked != len(result.awarded) or highest != result.price:
        raise WrongResult("The clearing price is not that of the dearest winning bid.")
