"""What each resource holds in one hour, and so what its bids have available (§8.5.5, §8.2.3.6(c))."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from market.rules.book import Book
from market.rules.capability import UNLIMITED
from market.rules.numbers import ZERO
from market.rules.records import Award, Offer
from market.rules.room import Room
from market.rules.terms import DOWNWARD, UPWARD, Market, Service

_NOTHING: Mapping[Service, Decimal] = {}
_DOWNWARD = frozenset(DOWNWARD)
_WITHOUT_A_ROW = frozenset({"MOVED_IN", "CONTRACT"})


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
    ZONE = "ZONE"
    INTERTIE = "INTERTIE"


def empty_row(resource: str, service: Service, is_self_provided: bool) -> Offer:
    """The standing row that a transfer or a contract gives a resource with none: its own limits, and no MW offered."""
    return Offer(Market.HA, resource, service, ZERO, None if is_self_provided else ZERO)


class Holdings:
    def __init__(self, book: Book, market: Market) -> None:
        self._book, self._market = book, market
        self.room = Room.in_market(book, market)
        self._sold: dict[str, dict[Service, Decimal]] = {}
        self._held: dict[str, dict[Service, Decimal]] = {}
        for award in book.awards:
            self.add(award)

    @cached_property
    def standing(self) -> dict[tuple[str, Service], Offer]:
        """Each resource's row for each service: after the Day-Ahead market, its Hour-Ahead row if it has one."""
        rows = {(row.resource, row.service): row for row in self._book.offers if row.market == "DA"}
        for contract in self._book.contracts:
            rows[contract.resource, Service.RR] = empty_row(contract.resource, Service.RR, is_self_provided=False)
        if self._market != Market.DA:
            rows |= {(row.resource, row.service): row for row in self._book.offers if row.market == "HA"}
        return rows

    def add(self, award: Award) -> None:
        resource, service, change = award.resource, award.service, award.change
        held = self._held.setdefault(resource, {})
        held[service] = held.get(service, ZERO) + change
        if award.kind != "SELF" and not award.of_self_provision:
            sold = self._sold.setdefault(resource, {})
            sold[service] = sold.get(service, ZERO) + change
        if award.kind in _WITHOUT_A_ROW:
            self.standing.setdefault((resource, service), empty_row(resource, service, award.of_self_provision))

    def sold(self, resource: str, service: Service) -> Decimal:
        return self._sold.get(resource, _NOTHING).get(service, ZERO)

    def held(self, resource: str, service: Service) -> Decimal:
        return self._held.get(resource, _NOTHING).get(service, ZERO)

    def holders(self, service: Service) -> list[str]:
        return sorted(code for code, held in self._held.items() if held.get(service))

    def limits(self, offer: Offer) -> Limits:
        return Limits._make(self._limits(offer, self.room))

    def _limits(self, offer: Offer, room: Room) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """The fields of `Limits` as a plain tuple, which is quicker to make."""
        if offer.service in _DOWNWARD:
            return self._downward_limits(offer, room)
        operating_range, ramp = room.span(offer)
        held = self._held.get(offer.resource)
        if not held:
            return offer.mw, offer.mw if offer.same_capacity else UNLIMITED, operating_range, ramp
        sold = self._sold.get(offer.resource, _NOTHING)
        upward_sold = upward_held = ZERO
        is_later = False
        for service in UPWARD:
            if mw := held.get(service):
                upward_held += mw
                upward_sold += sold.get(service, ZERO)
                if is_later:
                    _, reach = room.span(self.standing[offer.resource, service])
                    ramp = min(ramp, reach - upward_held)
            if service == offer.service:
                ramp -= upward_held
                is_later = True
        shared = offer.mw - upward_sold if offer.same_capacity else UNLIMITED
        return offer.mw - sold.get(offer.service, ZERO), shared, operating_range - upward_held, ramp

    def _downward_limits(self, offer: Offer, room: Room) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        offered = offer.mw - self.sold(offer.resource, offer.service)
        if not self._book.settings.check_room:
            return offered, UNLIMITED, UNLIMITED, UNLIMITED
        operating_range, reach = room.span(offer)
        held = self.held(offer.resource, offer.service)
        return offered, UNLIMITED, operating_range - held, reach - held

    def available(self, bid: Offer) -> Decimal:
        if self._sold.get(bid.resource, _NOTHING).get(bid.service) == bid.mw:  # Sold out, like most that won.
            return ZERO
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
