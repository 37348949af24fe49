"""A box of choices: how it is narrowed, and the least that any choice in it can cost.

A stage is one of the four auctions. A fifth stage after Replacement stands for its shortfall, at a price above any
cost. With it the stages add up to a fixed total. `docs/substitution.md` has a worked example.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from market.rules.substitution.cover import NS, RU, SP, STAGES
from market.rules.substitution.supply import Curve, Path, Rounding, Supply

SHORTFALL = 4
NARROWING_ROUNDS = 2


class _Extremes(NamedTuple):
    """The two ends of what one stage can do within a box."""

    ample: Curve
    """Its supply after the least that the earlier stages can buy."""
    scarce: Curve
    """Its supply after the most."""
    least: int
    most: int

    def fewest_contingency_only(self) -> int:
        """Every bid wins at least its smallest share, of the least that it can have available."""
        awards = self.ample.awards(self.least, Rounding.DOWN, self.scarce.available)
        return self.ample.contingency_only(awards)

    def most_unrestricted(self) -> int:
        """Every bid wins at most its largest share, of the most that it can have available."""
        scarce = self.scarce
        levels_bought_whole = scarce.level(self.most + 1)
        if self.most == 0 or (levels_bought_whole and scarce.supply[levels_bought_whole - 1] == self.most):
            # The next levels may be empty only in `scarce`, so their bids count too.
            awards = self.ample.available[: scarce.ladder.bounds[levels_bought_whole]]
        else:
            awards = scarce.awards(self.most, Rounding.UP, self.ample.available)
        return int(awards.sum()) - self.ample.contingency_only(awards)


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
            if not (self._reconcile_totals() and self._narrow_by_supply(supply, needs) and self._reconcile_totals()):
                return False
            if before == (*self.low, *self.high):
                break
        return True

    def _reconcile_totals(self) -> bool:
        """Make the bounds on the quantities and on their running totals agree. False if they cannot."""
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
        """Run the auctions twice, for the least and for the most, and keep each stage between the two."""
        low_path: Path = ()
        high_path: Path = ()
        extremes = []
        for stage in STAGES:
            ample, scarce = supply.curve(low_path), supply.curve(high_path)
            if not self._narrow_stage(stage, ample, scarce):
                return False
            cheapest, dearest = self.level_low[stage], self.level_high[stage]
            least = max(self.low[stage], ample.supply[cheapest - 1] if cheapest else 0)
            most = min(self.high[stage], scarce.supply[dearest])
            extremes.append(_Extremes(ample, scarce, least, most))
            is_exact = low_path == high_path and self.low[stage] == self.high[stage]
            low_path += ((least, Rounding.SPLIT if is_exact else Rounding.DOWN),)
            high_path += ((most, Rounding.SPLIT if is_exact else Rounding.UP),)
        if supply.ladders[SP].has_contingency_only or supply.ladders[NS].has_contingency_only:
            return self._narrow_by_contingency(needs, spin=extremes[SP], non_spin=extremes[NS])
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

    def _narrow_by_contingency(self, needs: Sequence[int], spin: _Extremes, non_spin: _Extremes) -> bool:
        """Contingency-only capacity may cover only the needs of SP and NS. False if the box must buy more of it."""
        restricted_spin = spin.fewest_contingency_only()
        restricted_non_spin = non_spin.fewest_contingency_only()
        allowed = needs[SP] + needs[NS]
        if restricted_non_spin > needs[NS] or restricted_spin + restricted_non_spin > allowed:
            return False
        free_spin = spin.most_unrestricted()
        free_non_spin = non_spin.most_unrestricted()
        self.high[SP] = min(self.high[SP], allowed - restricted_non_spin + free_spin)
        self.high[NS] = min(self.high[NS], min(needs[NS], allowed - restricted_spin) + free_non_spin)
        together = allowed + free_spin + free_non_spin
        self.total_high[NS] = min(self.total_high[NS], self.high[RU] + together)
        self.low[RU] = max(self.low[RU], self.total_low[NS] - together)
        return True

    def cheapest_quantities(self, prices: Sequence[int]) -> list[int]:
        """The quantities of least cost at fixed prices; among equals, those with the least of the earlier stages.

        Each stage buys its least. What its running total then lacks comes from the cheapest stages so far.
        """
        quantities = self.low[:]
        spare: list[tuple[int, int, int]] = []  # A price, minus its stage so that the later comes first, and steps.
        total = 0
        for stage, price in enumerate(prices):
            total += self.low[stage]
            missing = max(0, self.total_low[stage] - total)
            total += missing
            room = self.total_high[stage] - total
            cheapest_first = sorted([*spare, (price, -stage, self.high[stage] - self.low[stage])])
            spare = []
            for spare_price, minus_stage, steps in cheapest_first:
                taken = min(steps, missing)
                quantities[-minus_stage] += taken
                missing -= taken
                if kept := min(steps - taken, room):
                    room -= kept
                    spare.append((spare_price, minus_stage, kept))
        return quantities
