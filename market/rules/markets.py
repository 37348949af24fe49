"""The Day-Ahead and Hour-Ahead markets, and amended schedules (§8.5, §8.7)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from market.rules import self_provision
from market.rules.auction import Lot, Result, WrongResult, by_price, run_auctions
from market.rules.book import Book
from market.rules.cleared import Choice, Cleared
from market.rules.holdings import Holdings
from market.rules.numbers import ZERO, from_steps, to_steps
from market.rules.outcomes import bid_outcome
from market.rules.records import Amendment, Auction, Award, Offer, SpareBid
from market.rules.requirements import Requirements, requirements
from market.rules.substitution.cover import Cover, cover
from market.rules.substitution.search import choose_quantities
from market.rules.terms import AUCTIONED, UPWARD, AwardKind, Market, Service

Place = tuple[str, Service]
"""A region and a service."""


def clear(market: Market, books: Sequence[Book], explain: bool = True) -> list[Cleared]:
    """Clear each hour. `explain` adds an outcome for every bid."""
    hours = [_Hour(book, market) for book in books]
    for hour in hours:
        hour.prepare()
    for service in AUCTIONED:
        places = [(hour, (region, service)) for hour in hours for region in hour.regions]
        results = run_auctions([hour.lot(place) for hour, place in places])
        for (hour, place), result in zip(places, results, strict=True):
            if explain:
                hour.explain(place, result)
            hour.award(place, result)
    return [hour.finish() for hour in hours]


def amend(book: Book, amendment: Amendment) -> Cleared:
    """Buy more among the Day-Ahead bids. Winners are paid their own bids."""
    hour = _Hour(book, Market.DA)
    hour.rank(row for row in hour.rows if row.price is not None)
    place = (book.region_of_zone(amendment.zone, Market.DA), amendment.service)
    bids = [bid for bid in hour.bids[place] if (bid.resource, bid.service) not in book.withdrawn]
    (result,) = run_auctions([Lot(amendment.mw, bids, hour.holdings.available)])
    for bid in bids:
        if mw := result.awarded.get(bid.resource):
            hour.add(Award(Market.DA, bid.resource, bid.service, AwardKind.AMENDED, mw, bid.price))
    hour.cleared.spare_bids = hour.spare_bids()
    return hour.cleared


class _Hour:
    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.market, self.regions = book, market, book.regions(market)
        self.rows = [row for row in book.offers if row.market == market]
        self.holdings = Holdings(book, market)
        self.cleared = Cleared(book.hour)
        self.bids: dict[Place, list[Offer]] = defaultdict(list)
        self.requirements: Requirements = {}
        self.self_provided: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self.needs: dict[Place, Decimal] = {}
        self.quantities: dict[Place, Decimal] = {}
        self.results: dict[Place, Result] = {}

    def add(self, award: Award) -> None:
        self.holdings.add(award)
        self.cleared.awards.append(award)

    def rank(self, bids: Iterable[Offer]) -> None:
        for bid in sorted(bids, key=by_price):
            self.bids[self.book.region(bid.resource, self.market), bid.service].append(bid)

    def prepare(self) -> None:
        book, rows, allowances = self.book, self.rows, None
        if self.market == Market.HA:
            self.requirements = requirements(book, Market.HA, book.awards)
            allowances = self_provision.hour_ahead_allowances(book, self.requirements)
            decisions = self_provision.buy_backs(book, rows, self.holdings)
            self._record(decisions)
            decided = {(outcome.resource, outcome.service) for _, outcome in decisions if outcome}
            rows = [row for row in rows if (row.resource, row.service) not in decided]
        own = sorted((row for row in rows if row.price is None), key=lambda row: row.resource)
        for service in AUCTIONED:
            of_service = [row for row in own if row.service == service]
            self._record(list(self_provision.increases(book, of_service, self.holdings, allowances)))
        if self.market == Market.DA:
            self.requirements = requirements(book, Market.DA, self.cleared.awards)
        self.rank(row for row in rows if row.price is not None)
        self._find_needs()
        self.quantities = dict(self.needs)
        if book.settings.substitution:
            for region in self.regions:
                self._substitute(region)

    def _record(self, decisions: Iterable[self_provision.Decision]) -> None:
        for award, outcome in decisions:
            if award:
                self.add(award)
            if outcome:
                self.cleared.outcomes.append(outcome)

    def _find_needs(self) -> None:
        flagged = {
            (row.resource, row.service) for row in self.book.offers if row.contingency_only and row.market == "DA"
        }
        sold: dict[Place, Decimal] = defaultdict(Decimal)
        contingency_only: dict[Place, Decimal] = defaultdict(Decimal)
        for service in AUCTIONED:
            for resource in self.holdings.holders(service):
                place, mw = (self.book.region(resource, self.market), service), self.holdings.sold(resource, service)
                sold[place] += mw
                contingency_only[place] += mw if (resource, service) in flagged else 0
                self.self_provided[place] += self.holdings.held(resource, service) - mw
        open_mw = {place: max(ZERO, mw - self.self_provided[place]) for place, mw in self.requirements.items()}
        self.needs = {place: max(ZERO, mw - sold[place]) for place, mw in open_mw.items()}
        if self.book.settings.substitution:
            for region in self.regions:
                self.needs |= _shortfalls(region, _cover(region, open_mw, sold, contingency_only))

    def _substitute(self, region: str) -> None:
        places = [(region, service) for service in UPWARD]
        needs = [self.needs[place] for place in places]
        if any(needs):
            choice = choose_quantities(needs, [self.bids[place] for place in places], self.holdings)
            self.cleared.choices[region] = choice
            self.quantities.update(zip(places, choice.quantities, strict=True))

    def lot(self, place: Place) -> Lot:
        return Lot(self.quantities[place], self.bids[place], self.holdings.available)

    def explain(self, place: Place, result: Result) -> None:
        bids = self.bids[place]
        is_tied = sum(bid.price == result.price and self.holdings.available(bid) > 0 for bid in bids) > 1
        self.cleared.outcomes.extend(
            bid_outcome(bid, self.holdings.limits(bid), result.awarded.get(bid.resource, ZERO), result.price, is_tied)
            for bid in bids
        )

    def award(self, place: Place, result: Result) -> None:
        self.results[place] = result
        for bid in self.bids[place]:
            if bid.resource in result.awarded:
                paid = bid.price if bid.paid_as_bid else result.price
                self.add(
                    Award(self.market, bid.resource, bid.service, AwardKind.SOLD, result.awarded[bid.resource], paid)
                )

    def spare_bids(self) -> list[SpareBid]:
        cheapest = {
            place: next((bid.price for bid in bids if self.holdings.available(bid)), None)
            for place, bids in self.bids.items()
        }
        return [SpareBid(self.market, *place, price) for place, price in sorted(cheapest.items()) if price is not None]

    def finish(self) -> Cleared:
        bought = {place: result.bought for place, result in self.results.items()}
        shortfalls = {place: need - bought[place] for place, need in self.needs.items()}
        for region, choice in self.cleared.choices.items():
            shortfalls |= self._verified_shortfalls(region, choice, bought)
        self.cleared.auctions = [
            Auction(
                self.market,
                *place,
                requirement_mw=self.requirements[place],
                self_provided_mw=self.self_provided[place],
                need_mw=self.needs[place],
                bought_mw=bought[place],
                shortfall_mw=shortfalls[place],
                price=self.results[place].price,
            )
            for place in self.requirements
        ]
        self.cleared.spare_bids = self.spare_bids()
        return self.cleared

    def _verified_shortfalls(self, region: str, choice: Choice, bought: dict[Place, Decimal]) -> dict[Place, Decimal]:
        places = [(region, service) for service in UPWARD]
        contingency_only = {
            place: sum(
                (
                    self.results[place].awarded.get(bid.resource, ZERO)
                    for bid in self.bids[place]
                    if bid.contingency_only
                ),
                ZERO,
            )
            for place in places
        }
        covered = _cover(region, self.needs, bought, contingency_only)
        cost = sum(bought[place] * (self.results[place].price or 0) for place in places)
        if not covered.admissible or cost != choice.cost:
            raise WrongResult(f"The auctions of hour {self.book.hour} differ from the rational buyer's choice.")
        return _shortfalls(region, covered)


def _cover(region: str, *figures: dict[Place, Decimal]) -> Cover:
    return cover(*([to_steps(mw[region, service]) for service in UPWARD] for mw in figures))


def _shortfalls(region: str, covered: Cover) -> dict[Place, Decimal]:
    return {(region, service): from_steps(steps) for service, steps in zip(UPWARD, covered.shortfalls, strict=True)}
