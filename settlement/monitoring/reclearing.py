"""What a Day-Ahead hour costs, as it was or with some of its rows changed."""

from dataclasses import dataclass
from decimal import Decimal

from market.rules.book import Book
from market.rules.markets import clear
from market.rules.numbers import ZERO, round_half_away
from market.rules.records import Award
from market.rules.terms import Market

MOST_RECLEARED = 3
"""How many of an hour's suspects of one game are tried, the largest first. In a shortage every SC is pivotal."""


@dataclass(frozen=True, slots=True)
class Recleared:
    """One region's part of the result."""

    awards: list[Award]
    prices: dict[str, Decimal | None]
    cost: Decimal
    shortfall_mw: Decimal


def reclear(book: Book, region: str) -> Recleared:
    (cleared,) = clear(Market.DA, [book], explain=False)
    awards = [award for award in cleared.awards if book.region(award.resource, Market.DA) == region]
    auctions = [auction for auction in cleared.auctions if auction.region == region]
    return Recleared(
        awards=awards,
        prices={auction.service: auction.price for auction in auctions},
        cost=round_half_away(sum((award.mw * (award.price or 0) for award in awards), ZERO)),
        shortfall_mw=sum((auction.shortfall_mw for auction in auctions), ZERO),
    )
