"""What each resource holds in one hour, and so what its bids have available (§8.5.5, §8.2.3.6(c))."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from market.rules.book import Book
from market.rules.capability import UNLIMITED, operating_range, reach
from market.rules.numbers import ZERO
from market.rules.records import Award, Offer
from market.rules.terms import UPWARD, AwardKind, Market, Service

_NOTHING: Mapping[Service, Decimal] = {}


class Limits(NamedTuple):
    offered: Decimal
    same_capacity: Decimal
    range: Decimal
    ramp: Decimal


class Holdings:
    def __init__(self, book: Book, market: Market) -> None:
        self._book = book
        self._sold: dict[str, dict[Service, Decimal]] = {}
        self._held: dict[str, dict[Service, Decimal]] = {}
        self._standing = {(row.resource, row.service): row for row in book.offers if row.market == "DA"}
        if market == Market.HA:
            self._standing |= {(row.resource, row.service): row for row in book.offers if row.market == "HA"}
        for award in book.awards:
            self.add(award)

    def add(self, award: Award) -> None:
        change = -award.mw if award.kind == AwardKind.BUY_BACK else award.mw
        held = self._held.setdefault(award.resource, {})
        held[award.service] = held.get(award.service, ZERO) + change
        if award.kind != AwardKind.SELF and not award.of_self_provision:
            sold = self._sold.setdefault(award.resource, {})
            sold[award.service] = sold.get(award.service, ZERO) + change

    def sold(self, resource: str, service: Service) -> Decimal:
        return self._sold.get(resource, _NOTHING).get(service, ZERO)

    def held(self, resource: str, service: Service) -> Decimal:
        return self._held.get(resource, _NOTHING).get(service, ZERO)

    def holders(self, service: Service) -> list[str]:
        return sorted(code for code, held in self._held.items() if held.get(service))

    def limits(self, offer: Offer) -> Limits:
        sold = self._sold.get(offer.resource, _NOTHING)
        offered = offer.mw - sold.get(offer.service, ZERO)
        if offer.service not in UPWARD:
            return Limits(offered, UNLIMITED, UNLIMITED, UNLIMITED)
        resource, settings = self._book.resources[offer.resource], self._book.settings
        ramp = reach(offer, resource, settings)
        held = self._held.get(offer.resource)
        upward_sold = upward_held = ZERO
        if held:
            is_later = False
            for service in UPWARD:
                upward_sold += sold.get(service, ZERO)
                upward_held += held.get(service, ZERO)
                if service == offer.service:
                    ramp, is_later = ramp - upward_held, True
                elif is_later and held.get(service):
                    standing = self._standing[offer.resource, service]
                    ramp = min(ramp, reach(standing, resource, settings) - upward_held)
        shared = offer.mw - upward_sold if offer.same_capacity else UNLIMITED
        return Limits(offered, shared, operating_range(offer, resource) - upward_held, ramp)

    def available(self, bid: Offer) -> Decimal:
        return max(ZERO, min(self.limits(bid)))

    def room_to_self_provide(self, offer: Offer) -> Decimal:
        limits = self.limits(offer)
        return max(ZERO, min(limits.range, limits.ramp))
