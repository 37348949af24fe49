"""What an hour will still lack once its Hour-Ahead market has run on the bids so far. Nothing is stored or solved."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from market.rules.additions import sale
from market.rules.book import Book
from market.rules.deliverable import Deliverable, deliverable
from market.rules.locations import Locations
from market.rules.merit import Lot, by_merit, by_price
from market.rules.numbers import ZERO
from market.rules.opening import Opening
from market.rules.real_time import Outage
from market.rules.records import Award
from market.rules.requirements import Requirements
from market.rules.terms import AUCTIONED, UPWARD, Market, Service

ByService = Mapping[Service, Decimal]


def balances(needed: ByService, had: ByService, book: Book) -> dict[Service, Decimal]:
    """MW to spare, or below 0 lacking. With substitution, a better service's surplus counts for the later ones."""
    found = {}
    surplus = ZERO
    for service in AUCTIONED:
        found[service] = had[service] - needed[service]
        if service in UPWARD and book.settings.substitution:
            found[service] += surplus
            surplus = max(ZERO, found[service])
    return found


def shortfalls(needed: ByService, had: ByService, book: Book) -> dict[Service, Decimal]:
    return {service: max(ZERO, -mw) for service, mw in balances(needed, had, book).items()}


def stand_ins(service: Service, book: Book) -> Sequence[Service]:
    """The better services that may be bought in its place, the nearest first (§8.2.3.6)."""
    if service not in UPWARD or not book.settings.substitution:
        return ()
    return UPWARD[: UPWARD.index(service)][::-1]


@dataclass(frozen=True)
class Foreseen:
    """One region, after its market."""

    lacking: ByService
    spare: ByService
    """What the market would count as held beyond its requirement. A raise must exceed it to buy anything."""
    awards: Sequence[Award]
    """All that the hour would gain or lose, the market's own buy-backs and sales among them."""


class _PlainMarket:
    """Buys each need, then better services for what is left. The rational buyer never leaves more short than that."""

    def __init__(self, book: Book, region: str, raised: ByService) -> None:
        self._book = book
        self._region = region
        self.opening = Opening(book, Market.HA)
        self._required = {each: self.opening.requirements[region, each] + raised.get(each, ZERO) for each in AUCTIONED}
        for service in AUCTIONED:
            self._buy(service, for_need=service)
        for service in UPWARD:
            for better in stand_ins(service, book):
                self._buy(better, for_need=service)

    def _is_here(self, code: str) -> bool:
        return self._book.region(code, Market.HA) == self._region

    def balances(self) -> ByService:
        holdings = self.opening.holdings
        held = dict.fromkeys(AUCTIONED, ZERO)
        for service in AUCTIONED:
            for code in filter(self._is_here, holdings.holders(service)):
                held[service] += holdings.held(code, service)
        return balances(self._required, held, self._book)

    def _buy(self, service: Service, for_need: Service) -> None:
        bids = [bid for bid in self.opening.bids if bid.service == service and self._is_here(bid.resource)]
        if for_need == Service.RR:
            bids = [bid for bid in bids if not bid.contingency_only]
        if not bids:
            return
        bids.sort(key=by_price)
        holdings = self.opening.holdings
        bounds = Locations(self._book, Market.HA).bounds(self._region, service, holdings)
        result = by_merit(Lot(max(ZERO, -self.balances()[for_need]), bids, holdings.available, bounds))
        for bid in bids:
            if bid.resource in result.awarded:
                self.opening.add(sale(Market.HA, bid, result.awarded[bid.resource], result.price))


@dataclass(frozen=True)
class Foresight:
    """One hour, on which remedies can be tried."""

    book: Book
    """The Hour-Ahead market's book or, once that is published, the hour as it stands."""
    is_published: bool
    outages: Sequence[Outage]
    """All that are reported, whichever market knows of them."""
    required: Requirements
    """Without what was added only to cover a gap."""

    def foresee(self, region: str, bought: Sequence[Award] = (), raised: ByService | None = None) -> Foreseen:
        """With these further awards, and with the requirements `raised` by so many MW."""
        book = replace(self.book, awards=[*self.book.awards, *bought])
        later: Sequence[Award] = ()
        spare = dict.fromkeys(AUCTIONED, ZERO)
        if not self.is_published:
            market = _PlainMarket(book, region, raised or {})
            later = market.opening.cleared.awards
            spare = {service: max(ZERO, mw) for service, mw in market.balances().items()}
        awards = [*bought, *later]
        sound = dict.fromkeys(AUCTIONED, ZERO)
        for each in self._holdings(awards):
            if each.region == region:
                sound[each.service] += each.deliverable_mw
        needed = {service: self.required[region, service] for service in AUCTIONED}
        return Foreseen(shortfalls(needed, sound, book), spare=spare, awards=awards)

    def unable_to_deliver(self, before: Sequence[Award], after: Sequence[Award]) -> list[str]:
        """The resources that would hold more than they can give with the awards `after`, in place of those `before`."""
        growth: dict[str, Decimal] = defaultdict(Decimal)
        for sign, awards in ((-1, before), (1, after)):
            for each in self._holdings(awards):
                growth[each.resource] += sign * (each.held_mw - each.deliverable_mw)
        return sorted(code for code, mw in growth.items() if mw > 0)

    def _holdings(self, awards: Sequence[Award]) -> Iterator[Deliverable]:
        return deliverable(replace(self.book, awards=[*self.book.awards, *awards], outages=self.outages))
