"""One Day-Ahead book under three designs. Bids are taken as they were, though bidders would adapt."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum

from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.markets import clear
from market.rules.numbers import ZERO, Exact, Ratio, ratio_of, round_half_away
from market.rules.opening import Opening
from market.rules.records import Award
from market.rules.study.concentration import Concentration, concentrations
from market.rules.study.joint import clear_jointly
from market.rules.terms import UPWARD, AwardKind, Market, Service

ALL = "ALL"
"""In place of a service, for a design's totals."""


class Design(StrEnum):
    SEQUENTIAL = "SEQUENTIAL"
    SUBSTITUTION = "SUBSTITUTION"
    JOINT = "JOINT"


@dataclass(frozen=True, slots=True)
class DesignResult:
    """What a design makes of one upward service in one region, or of `ALL` of them."""

    region: str
    design: Design
    service: str
    shortfall_mw: Decimal
    price: Decimal | None
    bid_cost: Decimal
    bought_mw: Decimal
    payments: Decimal


@dataclass(frozen=True, slots=True)
class StudiedHour:
    hour: int
    concentrations: Sequence[Concentration]
    results: Sequence[DesignResult]
    awards: Sequence[Award]
    """Under the book's own settings."""


@dataclass(slots=True)
class _Tally:
    """Exact sums, which are rounded only once."""

    shortfall_mw: Exact = 0
    price: Exact | None = None
    bid_cost: Exact = 0
    bought_mw: Exact = 0
    payments: Exact = 0

    def add(self, mw: Exact, bid: Exact, paid: Exact) -> None:
        self.bought_mw += mw
        self.bid_cost += mw * max(0, bid)
        self.payments += mw * paid


def clear_day_ahead(books: Iterable[Book], substitution: bool) -> list[Cleared]:
    """Clear the books with substitution on or off, whatever their own settings say."""
    switched = [replace(book, settings=replace(book.settings, substitution=substitution)) for book in books]
    return clear(Market.DA, switched, explain=False)


def study(books: Sequence[Book]) -> list[StudiedHour]:
    return list(map(_study_hour, books, clear_day_ahead(books, False), clear_day_ahead(books, True)))


def _study_hour(book: Book, sequential: Cleared, substituted: Cleared) -> StudiedHour:
    opening = Opening(book, Market.DA)
    by_auctions = {
        Design.SEQUENTIAL: _tally_auctions(opening, sequential),
        Design.SUBSTITUTION: _tally_auctions(opening, substituted),
    }
    results: list[DesignResult] = []
    for region in book.regions(Market.DA):
        needs = {auction.service: auction.need_mw for auction in sequential.auctions if auction.region == region}
        if any(needs.values()):
            for design, tallies in by_auctions.items():
                results += _results(region, design, tallies[region])
            results += _results(region, Design.JOINT, _tally_joint(opening, region, needs))
    own = substituted if book.settings.substitution else sequential
    return StudiedHour(book.hour, concentrations(opening, sequential), results=results, awards=own.awards)


def _tally_auctions(opening: Opening, cleared: Cleared) -> dict[str, dict[Service, _Tally]]:
    tallies: dict[str, dict[Service, _Tally]] = defaultdict(dict)
    for auction in cleared.auctions:
        tallies[auction.region][auction.service] = _Tally(auction.shortfall_mw, auction.price)
    prices = {(bid.resource, bid.service): bid.price for bid in opening.bids}
    for award in cleared.awards:
        if award.kind == AwardKind.SOLD:
            tally = tallies[opening.book.region(award.resource, Market.DA)][award.service]
            tally.add(award.mw, bid=prices[award.resource, award.service] or ZERO, paid=award.price or ZERO)
    return tallies


def _tally_joint(opening: Opening, region: str, needs: dict[Service, Decimal]) -> dict[Service, _Tally]:
    joint = clear_jointly(opening, region, needs)
    tallies = {service: _Tally(joint.shortfalls[service], joint.prices[service]) for service in UPWARD}
    for offer, mw in joint.awards:
        bid = ratio_of(offer.price or 0)
        tallies[offer.service].add(mw, bid=bid, paid=max(bid, joint.prices[offer.service]))
    return tallies


def _results(region: str, design: Design, tallies: dict[Service, _Tally]) -> Iterator[DesignResult]:
    def result(name: str, parts: Sequence[_Tally], price: Exact | None) -> DesignResult:
        sums = {
            figure: round_half_away(sum((ratio_of(getattr(part, figure)) for part in parts), Ratio(0)))
            for figure in ("shortfall_mw", "bid_cost", "bought_mw", "payments")
        }
        return DesignResult(region, design, name, price=None if price is None else round_half_away(price), **sums)

    for service in UPWARD:
        yield result(service, [tallies[service]], tallies[service].price)
    yield result(ALL, [tallies[service] for service in UPWARD], None)
