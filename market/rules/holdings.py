"""What each resource holds in one hour, and so what its bids have available (§8.5.5, §8.2.3.6(c))."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from market.rules.book import Book
from market.rules.capability import UNLIMITED
from market.rules.numbers import ZERO
from market.rules.records import Award, Offer
from market.rules.room import Room
from market.rules.terms import UPWARD, AwardKind, Market, Service

_NOTHING: Mapping[Service, Decimal] = {}


class Limits(NamedTuple):
    offered: Decimal
    same_capacity: Decimal
    range: Decimal
    ramp: Decimal


class Cause(StrEnum):
    """Why a row got less than it asked for."""

    NONE = ""
    ALREADY_SOLD = "ALREADY_SOLD"
    EARLIER_AUCTION = "EARLIER_AUCTION"
    RANGE = "RANGE"
    RAMP = "RAMP"
    DEMAND = "DEMAND"
    OUTAGE = "OUTAGE"
    SCHEDULE = "SCHEDULE"
    CERTIFICATE = "CERTIFICATE"


def empty_row(resource: str, service: Service, is_self_provided: bool) -> Offer:
    """The standing row of a resource that was given capacity and has no row: its own limits, and no MW offered."""
    return Offer(Market.HA, resource, service, ZERO, None if is_self_provided else ZERO)


class Holdings:
    def __init__(self, book: Book, market: Market) -> None:
        self._book = book
        self.room = Room.in_market(book, market)
        self._sold: dict[str, dict[Service, Decimal]] = {}
        self._held: dict[str, dict[Service, Decimal]] = {}
        self.standing = {(row.resource, row.service): row for row in book.offers if row.market == "DA"}
        if market != Market.DA:
            self.standing |= {(row.resource, row.service): row for row in book.offers if row.market == "HA"}
        for award in book.awards:
            self.add(award)

    def add(self, award: Award) -> None:
        resource, service, change = award.resource, award.service, award.change
        held = self._held.setdefault(resource, {})
        held[service] = held.get(service, ZERO) + change
        if award.kind != AwardKind.SELF and not award.of_self_provision:
            sold = self._sold.setdefault(resource, {})
            sold[service] = sold.get(service, ZERO) + change
        if award.kind == AwardKind.MOVED_IN:
            self.standing.setdefault((resource, service), empty_row(resource, service, award.of_self_provision))

    def sold(self, resource: str, service: Service) -> Decimal:
        return self._sold.get(resource, _NOTHING).get(service, ZERO)

    def held(self, resource: str, service: Service) -> Decimal:
        return self._held.get(resource, _NOTHING).get(service, ZERO)

    def holders(self, service: Service) -> list[str]:
        return sorted(code for code, held in self._held.items() if held.get(service))

    def limits(self, offer: Offer) -> Limits:
        return self._limits(offer, self.room)

    def _limits(self, offer: Offer, room: Room) -> Limits:
        held = self._held.get(offer.resource)
        sold = self._sold.get(offer.resource, _NOTHING)
        offered = offer.mw - sold.get(offer.service, ZERO)
        is_down = offer.service == Service.RD
        if is_down and not self._book.settings.check_room:
            return Limits(offered, UNLIMITED, UNLIMITED, UNLIMITED)
        operating_range, ramp = room.span(offer)
        if is_down:
            held_down = self.held(offer.resource, Service.RD)
            return Limits(offered, UNLIMITED, operating_range - held_down, ramp - held_down)
        upward_sold = upward_held = ZERO
        if held:
            is_later = False
            for service in UPWARD:
                upward_sold += sold.get(service, ZERO)
                upward_held += held.get(service, ZERO)
                if service == offer.service:
                    ramp -= upward_held
                    is_later = True
                elif is_later and held.get(service):
                    ramp = min(ramp, room.span(self.standing[offer.resource, service]).reach - upward_held)
        shared = offer.mw - upward_sold if offer.same_capacity else UNLIMITED
        return Limits(offered, shared, operating_range - upward_held, ramp)

    def available(self, bid: Offer) -> Decimal:
        return max(ZERO, min(self._limits(bid, self.room)))

    def room_to_self_provide(self, offer: Offer) -> Decimal:
        limits = self.limits(offer)
        return max(ZERO, min(limits.range, limits.ramp))

    def why_no_more_room(self, row: Offer) -> Cause:
        """What keeps the row's range or ramp from taking more."""
        return self._blame(row.resource, lambda room: self._limits(row, room)[2:])

    def why_it_does_not_fit(self, row: Offer) -> Cause:
        """What narrows the row's range or reach, whatever the resource holds."""
        return self._blame(row.resource, lambda room: room.span(row))

    def _blame(self, resource: str, range_and_ramp: Callable[[Room], tuple[Decimal, ...]]) -> Cause:
        """An outage or the schedule is to blame if there would be more room without it."""
        operating_range, ramp = range_and_ramp(self.room)
        least = min(operating_range, ramp)
        if self.room.has_outage(resource) and min(range_and_ramp(self.room.without_outages())) > least:
            return Cause.OUTAGE
        if self._book.settings.check_room and min(range_and_ramp(Room(self._book))) > least:
            return Cause.SCHEDULE
        return Cause.RANGE if operating_range <= ramp else Cause.RAMP
