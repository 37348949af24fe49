"""A resource's average price for a service: the value of its awards over their MW (§8.10.2, §8.5.5)."""

from collections.abc import Sequence
from typing import NamedTuple

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Award
from market.rules.terms import MOVES, AwardKind, Market
from settlement.charges.lines import num, usd


class Part(NamedTuple):
    """One award as it counts in an average. Capacity that was moved out counts as negative MW."""

    award: Award
    mw: Ratio
    price: Ratio

    @property
    def is_after_hour_ahead(self) -> bool:
        return self.award.market == Market.RT or (self.award.market == Market.HA and self.award.kind in MOVES)


def average_of(parts: Sequence[Part]) -> Ratio:
    """The average may be negative. An average of no MW is 0."""
    if len(parts) == 1:
        return parts[0].price
    mw = sum(part.mw for part in parts)
    if not mw:
        return NIL
    return sum(part.mw * part.price for part in parts) / mw


def sum_behind(parts: Sequence[Part]) -> str:
    """Write the average as a sum for a line's working."""
    notes = {AwardKind.MOVED_OUT: " moved out", AwardKind.MOVED_IN: " moved in"}
    terms = [f"{num(part.mw)} MW{notes.get(part.award.kind, '')} × {usd(part.price)}" for part in parts]
    return f"({' + '.join(terms)}) ÷ {num(sum(part.mw for part in parts))} MW"
