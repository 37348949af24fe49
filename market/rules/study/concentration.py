"""How much of a Day-Ahead auction's supply and sales lies with a few SCs."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from market.rules.cleared import Cleared
from market.rules.numbers import ZERO, ratio_of, round_half_away
from market.rules.opening import Opening
from market.rules.records import Auction
from market.rules.terms import AwardKind, Market, Service

_ByPlaceAndSc = dict[tuple[str, Service], dict[str, Decimal]]


@dataclass(frozen=True, slots=True)
class Concentration:
    region: str
    service: Service
    need_mw: Decimal
    supply: Mapping[str, Decimal]
    """The MW that each SC's bids have available, if that is above 0."""
    hhi: int | None
    """The sum of the squares of the SCs' percentages of the MW sold. None if none was."""

    @property
    def supply_mw(self) -> Decimal:
        return sum(self.supply.values(), ZERO)

    @property
    def rsi1(self) -> Decimal:
        """The supply without the largest SC's, over the need."""
        return self._residual_supply(1)

    @property
    def rsi3(self) -> Decimal:
        return self._residual_supply(3)

    @property
    def pivotal(self) -> list[str]:
        return sorted(sc for sc in self.supply if self.is_short_without(sc))

    def is_short_without(self, sc: str) -> bool:
        return self.supply_mw - self.supply.get(sc, ZERO) < self.need_mw

    def _residual_supply(self, left_out: int) -> Decimal:
        rest = sorted(self.supply.values(), reverse=True)[left_out:]
        return round_half_away(ratio_of(sum(rest, ZERO)) / ratio_of(self.need_mw), 4)


def concentrations(opening: Opening, sequential: Cleared) -> list[Concentration]:
    """One for each auction with a need. `sequential` is the same book, cleared with substitution off."""
    book = opening.book
    supply: _ByPlaceAndSc = defaultdict(lambda: defaultdict(Decimal))
    for bid in opening.bids:
        if mw := opening.holdings.available(bid):
            supply[book.region(bid.resource, Market.DA), bid.service][book.resources[bid.resource].sc] += mw
    sold: _ByPlaceAndSc = defaultdict(lambda: defaultdict(Decimal))
    for award in sequential.awards:
        if award.kind == AwardKind.SOLD:
            sold[book.region(award.resource, Market.DA), award.service][book.resources[award.resource].sc] += award.mw

    def of(auction: Auction) -> Concentration:
        place = (auction.region, auction.service)
        return Concentration(*place, auction.need_mw, supply=dict(supply[place]), hhi=_hhi(sold[place].values()))

    return [of(auction) for auction in sequential.auctions if auction.need_mw]


def _hhi(sales: Collection[Decimal]) -> int | None:
    if not sales:
        return None
    total = ratio_of(sum(sales, ZERO))
    return int(round_half_away(sum((100 * ratio_of(mw) / total) ** 2 for mw in sales), 0))
