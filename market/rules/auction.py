"""One auction: the least bid cost, ties shared, and an exact check of what the solver returns (§8.5.4-8.5.8A)."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from market.rules import model
from market.rules.merit import Bounds, Lot, Result, Supply, by_merit, by_price
from market.rules.numbers import ZERO, from_steps, split_whole, to_steps
from market.rules.records import Offer
from market.rules.totals import WrongResult as WrongResult


@dataclass(frozen=True, slots=True)
class Level:
    """The steps available from each resource at one price."""

    price: Decimal
    steps: Mapping[str, int]
    total: int


def run_auctions(lots: Sequence[Lot]) -> list[Result]:
    """Solve the auctions in one model."""
    auctions = [_OpenAuction(lot) if lot.bounds is None else _LimitedAuction(lot, lot.bounds) for lot in lots]
    solutions = iter(model.solve([auction.purchase for auction in auctions if auction.purchase.quantity]))
    return [auction.result(next(solutions) if auction.purchase.quantity else []) for auction in auctions]


class _OpenAuction:
    """An auction with no limits of place. Its model has a variable for each price."""

    def __init__(self, lot: Lot) -> None:
        self.lot = lot
        self.available: dict[str, Decimal] = {}
        self.levels = self._levels_near_margin()
        sizes = [level.total for level in self.levels]
        prices = [to_steps(level.price) for level in self.levels]
        self.purchase = model.Purchase(min(to_steps(lot.quantity), sum(sizes)), prices, sizes)

    def _levels_near_margin(self) -> list[Level]:
        """Levels up to the first that cannot be needed; dearer ones would only slow the solver."""
        levels: list[Level] = []
        unmet = to_steps(self.lot.quantity)
        if not unmet:
            return levels
        for price, bids in groupby(self.lot.bids, by_price):
            steps = {}
            for bid in bids:
                mw = self.available[bid.resource] = self.lot.available(bid)
                if mw:
                    steps[bid.resource] = to_steps(mw)
            if steps:
                total = sum(steps.values())
                levels.append(Level(price, steps, total))
                if unmet <= 0:
                    break
                unmet -= total
        return levels

    def result(self, bought: Sequence[int]) -> Result:
        result = _share(self.levels, bought)
        verify(Lot(self.lot.quantity, self.lot.bids, self._available_to), result)
        return result

    def _available_to(self, bid: Offer) -> Decimal:
        return self.available[bid.resource] if bid.resource in self.available else self.lot.available(bid)


class _LimitedAuction:
    """An auction whose limits are constraints. Its model has a variable for each price, zone and intertie.

    The least cost fixes the MW bought at each price, but not which of the tied bids get them. The tariff's three
    steps say that, and must agree with the solver at every price.
    """

    def __init__(self, lot: Lot, bounds: Bounds) -> None:
        self.bounds = bounds
        self.supply = list(lot.supply())
        self.by_steps = by_merit(lot, self.supply)
        self.least_by_zone, self.quantity = _attainable(to_steps(lot.quantity), self.supply, bounds)
        self.purchase = self._model()

    def _model(self) -> model.Purchase:
        sizes: Counter[tuple[int, str, str]] = Counter()
        dearest_needed = to_steps(self.by_steps.price or 0)
        for price, code, steps in self.supply:
            resource = self.bounds.resources[code]
            sizes[price, resource.zone, resource.intertie] += steps
            if price > dearest_needed:  # Dearer bids would only slow the solver.
                break
        in_zone, on_intertie = defaultdict(list), defaultdict(list)
        for level, (_, zone, intertie) in enumerate(sizes):
            in_zone[zone].append(level)
            on_intertie[intertie].append(level)
        limits = [model.Limit(on_intertie[name], 0, most) for name, most in self.bounds.most_by_intertie.items()]
        for zone, levels in in_zone.items():
            if zone in self.least_by_zone or zone in self.bounds.most_by_zone:
                limits.append(model.Limit(levels, self.least_by_zone.get(zone, 0), self.bounds.most_by_zone.get(zone)))
        return model.Purchase(
            quantity=self.quantity,
            prices=[price for price, _, _ in sizes],
            sizes=list(sizes.values()),
            limits=[limit for limit in limits if limit.levels],
        )

    def result(self, bought: Sequence[int]) -> Result:
        unexplained: Counter[int] = Counter()
        for price, steps in zip(self.purchase.prices, bought, strict=False):
            unexplained[price] += steps
        in_zone: Counter[str] = Counter()
        on_intertie: Counter[str] = Counter()
        for price, code, available in self.supply:
            if code in self.by_steps.awarded:
                steps = to_steps(self.by_steps.awarded[code])
                if steps > available:
                    raise WrongResult(f"{code} was awarded more than it has available.")
                resource = self.bounds.resources[code]
                unexplained[price] -= steps
                in_zone[resource.zone] += steps
                on_intertie[resource.intertie] += steps
        if any(unexplained.values()) or in_zone.total() != self.quantity:
            raise WrongResult("The solver's answer differs from the merit order within the limits.")
        if (
            any(on_intertie[name] > most for name, most in self.bounds.most_by_intertie.items())
            or any(in_zone[zone] > most for zone, most in self.bounds.most_by_zone.items())
            or any(in_zone[zone] < least for zone, least in self.least_by_zone.items())
        ):
            raise WrongResult("The awards break the limit of a zone or an intertie.")
        return self.by_steps


def _attainable(quantity: int, supply: Supply, bounds: Bounds) -> tuple[dict[str, int], int]:
    """The zones' minimums and the total, each cut to what the bids can give, so that the model has an answer."""
    offered: Counter[tuple[str, str]] = Counter()
    for _, code, steps in supply:
        resource = bounds.resources[code]
        offered[resource.zone, resource.intertie] += steps
    in_zone: Counter[str] = Counter()
    for (zone, intertie), steps in offered.items():
        in_zone[zone] += min(steps, bounds.most_by_intertie.get(intertie, steps))
    for zone, most in bounds.most_by_zone.items():
        in_zone[zone] = min(in_zone[zone], most)
    least_by_zone = {zone: min(least, in_zone[zone]) for zone, least in bounds.least_by_zone.items()}
    return least_by_zone, min(max(quantity, sum(least_by_zone.values())), in_zone.total())


def _share(levels: Sequence[Level], bought: Sequence[int]) -> Result:
    awarded: dict[str, Decimal] = {}
    price = None
    for level, steps in zip(levels, bought, strict=True):
        if steps:
            shares = level.steps if steps == level.total else split_whole(steps, level.steps)
            for code, share in shares.items():
                if share:
                    awarded[code] = from_steps(share)
            price = level.price
    return Result(awarded, price)


def verify(lot: Lot, result: Result) -> None:
    """Check limits, merit order and the total against the bids themselves, not against the model."""
    bought = result.bought
    if bought > lot.quantity:
        raise WrongResult(f"{bought} MW were bought, but only {lot.quantity} MW were wanted.")
    is_short = bought < lot.quantity
    checked = 0
    highest = None
    for bid in lot.bids:
        if not is_short and checked == len(result.awarded):
            break
        awarded = result.awarded.get(bid.resource, ZERO)
        available = lot.available(bid)
        if not 0 <= awarded <= available:
            raise WrongResult(f"{bid.resource} was awarded {awarded} MW of the {available} MW available.")
        if awarded < available and (is_short or bid.price != result.price):
            raise WrongResult(f"{bid.resource} was passed over out of merit order.")
        if awarded:
            checked += 1
            highest = bid.price
    if checked != len(result.awarded) or highest != result.price:
        raise WrongResult("The clearing price is not that of the dearest winning bid.")
