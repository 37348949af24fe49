"""Buying more after a market has cleared: amended schedules (§8.7) and purchases in real time (§8.5.5).

Each takes its auctioneer: the solver's for the real thing, and the plain merit order for a preview.
"""

from dataclasses import dataclass
from decimal import Decimal

from market.rules.book import Book
from market.rules.holdings import Holdings
from market.rules.locations import Locations
from market.rules.merit import Auctioneer, Lot, Result, by_price, run_by_merit
from market.rules.numbers import ZERO
from market.rules.records import Amendment, Award, Offer, Purchase
from market.rules.terms import AwardKind, Market
from market.rules.totals import verify_totals


@dataclass(frozen=True, slots=True)
class Bought:
    """What came of an amendment or a purchase."""

    wanted_mw: Decimal
    awards: list[Award]
    price: Decimal | None
    """The dearest winning bid."""
    is_cut_by_limits: bool = False
    """Whether it is short although bids were left, because of a zone's maximum or an intertie's limit."""

    @property
    def mw(self) -> Decimal:
        return sum((award.mw for award in self.awards), ZERO)

    @property
    def cost(self) -> Decimal:
        return sum((award.mw * (award.price or 0) for award in self.awards), ZERO)

    @property
    def reason(self) -> str:
        """Why no more was bought, as a clause. Empty if all of it was."""
        if self.mw == self.wanted_mw:
            return ""
        if self.is_cut_by_limits:
            return "the bids that were left are behind a zone's maximum or an intertie's limit"
        return "no more bids were left" if self.awards else "no bids were left"


def amended(book: Book, amendment: Amendment, auctioneer: Auctioneer = run_by_merit) -> Bought:
    """Buy more among the Day-Ahead bids. Winners are paid their own bids."""
    winners, result = _auction(book, Market.DA, amendment, auctioneer)
    awards = [Award(Market.DA, bid.resource, bid.service, AwardKind.AMENDED, mw, bid.price) for bid, mw in winners]
    verify_totals(book, awards)
    return Bought(amendment.mw, awards, result.price, _is_cut(result))


def purchased(book: Book, purchase: Purchase, auctioneer: Auctioneer = run_by_merit) -> Bought:
    """Buy more among the standing bids, at one clearing price."""
    winners, result = _auction(book, Market.RT, purchase, auctioneer)
    awards = [sale(Market.RT, bid, mw, result.price) for bid, mw in winners]
    verify_totals(book, awards)
    return Bought(purchase.mw, awards, result.price, _is_cut(result))


def sale(market: Market, bid: Offer, mw: Decimal, clearing_price: Decimal | None) -> Award:
    """A winner is paid the clearing price, unless its certificate is cost-based (§8.4.7.2)."""
    paid = bid.price if bid.paid_as_bid else clearing_price
    return Award(market, bid.resource, bid.service, AwardKind.SOLD, mw, paid)


def _auction(
    book: Book, market: Market, order: Amendment | Purchase, auctioneer: Auctioneer
) -> tuple[list[tuple[Offer, Decimal]], Result]:
    holdings = Holdings(book, market)
    region = book.region_of_zone(order.zone, market)
    bids = [
        row
        for key, row in holdings.standing.items()
        if row.service == order.service
        and row.price is not None
        and book.region(row.resource, market) == region
        and key not in book.lapsed
        and not (row.market == Market.DA and key in book.withdrawn)
    ]
    bids.sort(key=by_price)
    bounds = Locations(book, market).bounds(region, order.service, holdings, minimums=False)
    (result,) = auctioneer([Lot(order.mw, bids, holdings.available, bounds)])
    return [(bid, result.awarded[bid.resource]) for bid in bids if bid.resource in result.awarded], result


def _is_cut(result: Result) -> bool:
    located = result.located
    return bool(located and located.is_short and (located.capped.by_zone or located.capped.by_intertie))
