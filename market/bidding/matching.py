"""Finding, among the other side's unmatched trades, the one that is most like a given trade."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import combinations
from operator import attrgetter

from market.bidding.models import Trade
from portal.wording import shown

TERMS = {
    "mw": "MW",
    "service": "service",
    "zone_id": "zone",
    "market": "market",
    "seller_id": "seller",
    "hour": "hour",
}
MOST_DIFFERENCES = 2
"""Rows that differ in more are two trades, not one that is mistyped."""

Terms = tuple[str, ...]
Side = tuple[date, str | None, str]
"""A Trading Day, the SC that entered a trade, and the SC that it waits for."""


def other_side(trade: Trade, sc: str | None) -> str:
    return str(trade.buyer_id if trade.seller_id == sc else trade.seller_id)


def differences(trade: Trade, other: Trade) -> list[str]:
    return [name for name in TERMS if getattr(trade, name) != getattr(other, name)]


def mismatch_of(trade: Trade, other: Trade) -> str:
    """For example "DELTA entered MW 20, not 25"."""
    terms = ", ".join(
        f"{TERMS[name]} {shown(getattr(other, name))}, not {shown(getattr(trade, name))}"
        for name in differences(trade, other)
    )
    return f"{trade.awaits_id} entered {terms}"


class Unmatched:
    """Trades that one side has yet to agree to, indexed so that a search does not grow with their number."""

    def __init__(self, trades: Iterable[Trade]) -> None:
        self.trades = sorted(trades, key=attrgetter("pk"))
        self._by_side: dict[Side, list[Trade]] = defaultdict(list)
        self._indexes: dict[tuple[Side, Terms], dict[object, list[Trade]]] = {}
        for trade in self.trades:
            self._by_side[trade.date, other_side(trade, trade.awaits_id), str(trade.awaits_id)].append(trade)

    def _theirs_alike(self, trade: Trade, terms: Terms) -> list[Trade]:
        """The other side's trades of the same day that agree with this one in `terms`, oldest first."""
        side = (trade.date, trade.awaits_id, other_side(trade, trade.awaits_id))
        values_of = attrgetter(*terms)
        if (side, terms) not in self._indexes:
            index: dict[object, list[Trade]] = defaultdict(list)
            for theirs in self._by_side[side]:
                index[values_of(theirs)].append(theirs)
            self._indexes[side, terms] = index
        return self._indexes[side, terms].get(values_of(trade), [])

    def take_twin(self, trade: Trade) -> Trade | None:
        """The other side's oldest trade with the same terms. Each is given out once."""
        twins = self._theirs_alike(trade, tuple(TERMS))
        return twins.pop(0) if twins else None

    def closest(self, trade: Trade) -> Trade | None:
        """The other side's trade that differs in the fewest terms: one of the same hour first, then the oldest."""
        for differing in range(MOST_DIFFERENCES + 1):
            groups = (self._theirs_alike(trade, terms) for terms in combinations(TERMS, len(TERMS) - differing))
            if candidates := [group[0] for group in groups if group]:
                return min(candidates, key=lambda theirs: (theirs.hour != trade.hour, theirs.pk))
        return None
