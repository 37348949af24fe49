"""The Day-Ahead and Hour-Ahead markets and amended schedules, through the solver (§8.5, §8.7)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from market.rules import additions
from market.rules.auction import WrongResult, run_auctions
from market.rules.book import Book, is_congested
from market.rules.cleared import Choice, Cleared
from market.rules.holdings import Holdings, Limits
from market.rules.locations import Locations
from market.rules.merit import Lot, Result, by_price
from market.rules.numbers import ZERO, from_steps, to_steps
from market.rules.opening import Opening
from market.rules.outcomes import auction_outcomes
from market.rules.records import Amendment, Auction, Offer, SpareBid
from market.rules.substitution.cover import Cover, cover
from market.rules.substitution.limited import choose_within_limits
from market.rules.substitution.search import choose_quantities
from market.rules.terms import AUCTIONED, DOWNWARD, SUBSTITUTED, SYSTEM, UPWARD, Market, Service
from market.rules.totals import verify_totals

Place = tuple[str, Service]
"""A region and a service."""

_ROUNDS = ((UPWARD[0], *DOWNWARD), *((service,) for service in UPWARD[1:]))
"""The auctions in their order. The first two share no capacity, so one model holds both."""


def clear(market: Market, books: Sequence[Book], explain: bool = True) -> list[Cleared]:
    """Clear each hour. `explain` adds an outcome for every bid."""
    hours = [_Hour(book, market, explain) for book in books]
    for services in _ROUNDS:
        places = [(hour, (region, service)) for service in services for hour in hours for region in hour.regions]
        results = run_auctions([hour.lot(place) for hour, place in places])
        for (hour, place), result in zip(places, results, strict=True):
            hour.award(place, result)
    return [hour.finish() for hour in hours]


def amend(book: Book, amendment: Amendment) -> Cleared:
    """Buy more among the Day-Ahead bids. Winners are paid their own bids."""
    awards = additions.amended(book, amendment, run_auctions).awards
    holdings = Holdings(replace(book, awards=[*book.awards, *awards]), Market.DA)
    bids = _ranked(book, Market.DA, [row for row in book.offers if row.market == Market.DA and row.price is not None])
    return Cleared(book.hour, awards, spare_bids=_spare_bids(Market.DA, bids, holdings))


def _ranked(book: Book, market: Market, bids: Sequence[Offer]) -> dict[Place, list[Offer]]:
    """The bids of each region and service, cheapest first."""
    of_service = defaultdict(list)
    for bid in bids:
        of_service[bid.service].append(bid)
    ranked = defaultdict(list)
    for service, own in of_service.items():
        own.sort(key=by_price)
        if is_congested(book.congested_from, market):
            for bid in own:
                ranked[book.resources[bid.resource].zone, service].append(bid)
        else:
            ranked[SYSTEM, service] = own
    return ranked


def _spare_bids(market: Market, bids: dict[Place, list[Offer]], holdings: Holdings) -> list[SpareBid]:
    cheapest = {
        place: next((bid.price for bid in ranked if holdings.available(bid)), None) for place, ranked in bids.items()
    }
    return [SpareBid(market, *place, price) for place, price in sorted(cheapest.items()) if price is not None]


class _Hour:
    """One hour's auctions, in the order in which `clear` runs them."""

    def __init__(self, book: Book, market: Market, explain: bool) -> None:
        self.book, self.market, self.explain = book, market, explain
        self.regions = book.regions(market)
        self.opening = Opening(book, market)
        self.holdings = self.opening.holdings
        self.cleared = self.opening.cleared
        self.locations = Locations(book, market)
        self.bids = _ranked(book, market, self.opening.bids)
        self.limits: dict[Place, list[Limits]] = {}
        self.results: dict[Place, Result] = {}
        self.self_provided: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self.needs = self._find_needs()
        self.quantities = dict(self.needs)
        if book.settings.substitution:
            for region in self.regions:
                self._substitute(region)

    def _find_needs(self) -> dict[Place, Decimal]:
        earlier_rows = self.book.offers if self.book.awards else ()
        flagged = {(row.resource, row.service) for row in earlier_rows if row.contingency_only and row.market == "DA"}
        sold: dict[Place, Decimal] = defaultdict(Decimal)
        contingency_only: dict[Place, Decimal] = defaultdict(Decimal)
        for service in AUCTIONED:
            for resource in self.holdings.holders(service):
                place = (self.book.region(resource, self.market), service)
                mw = self.holdings.sold(resource, service)
                sold[place] += mw
                if (resource, service) in flagged:
                    contingency_only[place] += mw
                self.self_provided[place] += self.holdings.held(resource, service) - mw
        open_mw = {place: max(ZERO, mw - self.self_provided[place]) for place, mw in self.opening.requirements.items()}
        needs = {place: max(ZERO, mw - sold[place]) for place, mw in open_mw.items()}
        if self.book.settings.substitution:
            for region in self.regions:
                needs |= _shortfalls(region, _cover(region, open_mw, sold, contingency_only))
        return needs

    def _substitute(self, region: str) -> None:
        places = [(region, service) for service in SUBSTITUTED]
        needs = [self.needs[place] for place in places]
        if not any(needs):
            return
        bids = [self.bids[place] for place in places]
        if self.locations.limit_upward_services(region):
            bounds = [self.locations.bounds(region, service, self.holdings) for service in SUBSTITUTED]
            choice = choose_within_limits(needs, bids, self.holdings, bounds)
        else:
            choice = choose_quantities(needs, bids, self.holdings)
        self.cleared.choices[region] = choice
        self.quantities.update(zip(places, choice.quantities, strict=True))

    def lot(self, place: Place) -> Lot:
        bids = self.bids[place]
        bounds = self.locations.bounds(*place, self.holdings)
        if not self.explain:
            return Lot(self.quantities[place], bids, self.holdings.available, bounds)
        # The explanations need every bid's limits, so the auction shares them.
        limits = self.limits[place] = [self.holdings.limits(bid) for bid in bids]
        available = {bid.resource: max(ZERO, min(own)) for bid, own in zip(bids, limits, strict=True)}
        return Lot(self.quantities[place], bids, lambda bid: available[bid.resource], bounds)

    def award(self, place: Place, result: Result) -> None:
        self.results[place] = result
        bids = self.bids[place]
        if self.explain:
            self.cleared.outcomes += auction_outcomes(bids, self.limits.pop(place), result, self.holdings)
        winners = (bid for bid in bids if bid.resource in result.awarded)
        for bid in islice(winners, len(result.awarded)):
            self.opening.add(additions.sale(self.market, bid, result.awarded[bid.resource], result.price))

    def finish(self) -> Cleared:
        verify_totals(self.book, self.cleared.awards)
        bought = {place: result.bought for place, result in self.results.items()}
        shortfalls = {place: max(ZERO, need - bought[place]) for place, need in self.needs.items()}
        for region, choice in self.cleared.choices.items():
            shortfalls |= self._verified_shortfalls(region, choice, bought)
        self.cleared.auctions = [
            Auction(
                self.market,
                *place,
                requirement_mw=requirement,
                self_provided_mw=self.self_provided[place],
                need_mw=self.needs[place],
                bought_mw=bought[place],
                shortfall_mw=shortfalls[place],
                price=self.results[place].price,
                unmet_minimum_mw=self.results[place].unmet_minimum,
            )
            for place, requirement in self.opening.requirements.items()
        ]
        self.cleared.spare_bids = _spare_bids(self.market, self.bids, self.holdings)
        return self.cleared

    def _verified_shortfalls(self, region: str, choice: Choice, bought: dict[Place, Decimal]) -> dict[Place, Decimal]:
        places = [(region, service) for service in SUBSTITUTED]
        covered = _cover(region, self.needs, bought, {place: self._contingency_only(place) for place in places})
        cost = sum(bought[place] * (self.results[place].price or 0) for place in places)
        if self.locations.limit_upward_services(region):
            is_admissible = sum(choice.quantities) <= sum(self.needs[place] for place in places)
        else:
            is_admissible = covered.admissible
        if not is_admissible or cost != choice.cost:
            raise WrongResult(f"The auctions of hour {self.book.hour} differ from the rational buyer's choice.")
        return _shortfalls(region, covered)

    def _contingency_only(self, place: Place) -> Decimal:
        awarded = self.results[place].awarded
        return sum((awarded.get(bid.resource, ZERO) for bid in self.bids[place] if bid.contingency_only), ZERO)


def _cover(region: str, *figures: dict[Place, Decimal]) -> Cover:
    return cover(*([to_steps(mw[region, service]) for service in SUBSTITUTED] for mw in figures))


def _shortfalls(region: str, covered: Cover) -> dict[Place, Decimal]:
    return {
        (region, service): from_steps(steps) for service, steps in zip(SUBSTITUTED, covered.shortfalls, strict=True)
    }
