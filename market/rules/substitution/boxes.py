"""A box of choices: how it is narrowed, and the least that any choice in it can cost.

A fifth stage after Replacement stands for its shortfall, at a price above any cost. With it the stages add up
to a fixed total.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from market.rules.substitution.cover import NS, RR, RU, SP, STAGES
from market.rules.substitution.supply import Curve, Path, Rounding, Supply

SHORTFALL = 4
NARROWING_ROUNDS = 2


@dataclass(slots=True)
class Box:
    """Inclusive bounds for each stage: its quantity, the total bought up to it, and its price level."""

    low: list[int]
    high: list[int]
    total_low: list[int]
    total_high: list[int]
    level_low: list[int]
    level_high: list[int]

    def copy(self) -> "Box":
        return Box(
            self.low[:], self.high[:], self.total_low[:], self.total_high[:], self.level_low[:], self.level_high[:]
        )

    def narrow(self, supply: Supply, needs: Sequence[int]) -> bool:
        """Drop choices that cannot be admissible runs of the auctions. False if none is left."""
        for _ in range(NARROWING_ROUNDS):
            before = (*self.low, *self.high)
            if not (self._reconcile_totals() and self._narrow_by_supply(supply, needs)):
                return False
            if not self._reconcile_totals():
                return False
            if before == (*self.low, *self.high):
                break
        return True

    def _reconcile_totals(self) -> bool:
        low, high, total_low, total_high = self.low, self.high, self.total_low, self.total_high
        least = most = 0
        for stage in range(SHORTFALL + 1):
            least = total_low[stage] = max(total_low[stage], least + low[stage])
            most = total_high[stage] = min(total_high[stage], most + high[stage])
            if least > most or low[stage] > high[stage]:
                return False
        for stage in range(SHORTFALL, RU, -1):
            least = total_low[stage - 1] = max(total_low[stage - 1], total_low[stage] - high[stage])
            most = total_high[stage - 1] = min(total_high[stage - 1], total_high[stage] - low[stage])
            low[stage] = max(low[stage], total_low[stage] - most)
            high[stage] = min(high[stage], total_high[stage] - least)
        low[RU], high[RU] = total_low[RU], total_high[RU]
        return True

    def _narrow_by_supply(self, supply: Supply, needs: Sequence[int]) -> bool:
        low_path: Path = ()
        high_path: Path = ()
        corners = []
        for stage in STAGES:
            ample, scarce = supply.curve(low_path), supply.curve(high_path)
            if not self._narrow_stage(stage, ample, scarce):
                return False
            cheapest, dearest = self.level_low[stage], self.level_high[stage]
            least = max(self.low[stage], ample.supply[cheapest - 1] if cheapest else 0)
            most = min(self.high[stage], scarce.supply[dearest])
            corners.append((ample, scarce, least, most))
            is_exact = low_path == high_path and self.low[stage] == self.high[stage]
            low_path += ((least, Rounding.SPLIT if is_exact else Rounding.DOWN),)
            high_path += ((most, Rounding.SPLIT if is_exact else Rounding.UP),)
        if supply.ladders[SP].has_contingency_only or supply.ladders[NS].has_contingency_only:
            self._narrow_by_contingency(needs, _contingency_bounds(*corners[SP]), _contingency_bounds(*corners[NS]))
        return True

    def _narrow_stage(self, stage: int, ample: Curve, scarce: Curve) -> bool:
        """`ample` is the stage's supply after the least earlier purchases, and `scarce` after the most."""
        cheapest = self.level_low[stage] = max(
            self.level_low[stage], ample.level(self.low[stage]), scarce.level(self.total_low[stage] - scarce.sold)
        )
        dearest = self.level_high[stage] = min(
            self.level_high[stage], scarce.level(self.high[stage]), ample.level(self.total_high[stage] - ample.sold)
        )
        if cheapest > dearest:
            return False
        self.high[stage] = min(self.high[stage], ample.supply[dearest])
        self.total_high[stage] = min(self.total_high[stage], scarce.sold + scarce.supply[dearest])
        if cheapest:
            self.low[stage] = max(self.low[stage], scarce.supply[cheapest - 1] + 1)
            self.total_low[stage] = max(self.total_low[stage], ample.sold + ample.supply[cheapest - 1] + 1)
        return self.low[stage] <= self.high[stage]

    def _narrow_by_contingency(self, needs: Sequence[int], spin: tuple[int, int], non_spin: tuple[int, int]) -> None:
        (spin_barred, spin_free), (non_spin_barred, non_spin_free) = spin, non_spin
        allowed = needs[SP] + needs[NS]
        self.high[SP] = min(self.high[SP], allowed - non_spin_barred + spin_free)
        self.high[NS] = min(self.high[NS], min(needs[NS], allowed - spin_barred) + non_spin_free)
        together = allowed + spin_free + non_spin_free
        self.total_high[NS] = min(self.total_high[NS], self.high[RU] + together)
        self.low[RU] = max(self.low[RU], self.total_low[NS] - together)
        if non_spin_barred > needs[NS] or spin_barred + non_spin_barred > allowed:
            self.high[RR] = -1

    def cheapest_quantities(self, prices: Sequence[int]) -> list[int]:
        """The least cost at fixed prices; among equals, the least of the earlier stages."""
        quantities = self.low[:]
        optional: list[tuple[int, int, int]] = []
        total = 0
        for stage, price in enumerate(prices):
            total += self.low[stage]
            missing = max(0, self.total_low[stage] - total)
            total += missing
            room = self.total_high[stage] - total
            offered, optional = sorted([*optional, (price, -stage, self.high[stage] - self.low[stage])]), []
            for offered_price, rank, steps in offered:
                taken = min(steps, missing)
                quantities[-rank] += taken
                kept = min(steps - taken, room)
                missing, room = missing - taken, room - kept
                if kept:
                    optional.append((offered_price, rank, kept))
        return quantities


def _contingency_bounds(ample: Curve, scarce: Curve, least: int, most: int) -> tuple[int, int]:
    """The fewest contingency-only steps that a stage can buy, and the most others."""
    fewest = ample.awards(least, Rounding.DOWN, scarce.available)
    # A level that the earlier auctions may have emptied could also be taken whole.
    if most in (scarce.supply[min(scarce.level(most), len(scarce.supply) - 1)], 0):
        last_level = min(scarce.level(most + 1), len(scarce.supply)) - 1
        largest = ample.available[: scarce.ladder.bounds[last_level + 1]]
    else:
        largest = scarce.awards(most, Rounding.UP, ample.available)
    return ample.contingency_only(fewest), int(largest.sum()) - ample.contingency_only(largest)
