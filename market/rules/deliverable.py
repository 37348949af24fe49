"""How much of what is held a resource can really deliver, after its outages."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from market.rules.book import Book
from market.rules.holdings import Cause, Holdings
from market.rules.room import Room
from market.rules.self_provision import fitting_mw
from market.rules.terms import AUCTIONED, UPWARD, Market, Service


@dataclass(frozen=True, slots=True)
class Deliverable:
    hour: int
    resource: str
    sc: str
    zone: str
    region: str
    """Its Hour-Ahead region."""
    service: Service
    held_mw: Decimal
    deliverable_mw: Decimal
    cause: Cause
    """Why it is less than what is held."""


def deliverable(book: Book) -> Iterator[Deliverable]:
    """Fit each holding as the Hour-Ahead gate does. Outages always count, and the schedule with `check_room`.

    A holding whose standing row is not in the book is taken to fit.
    """
    holdings = Holdings(book, Market.RT)
    if not book.settings.check_room:
        holdings.room = Room(book, book.outages)
    kept_upward: dict[str, Decimal] = defaultdict(Decimal)
    for service in AUCTIONED:
        for code in holdings.holders(service):
            resource, held = book.resources[code], holdings.held(code, service)
            row = holdings.standing.get((code, service))
            kept = min(held, fitting_mw(row, holdings, kept_upward[code])) if row else held
            if service in UPWARD:
                kept_upward[code] += kept
            yield Deliverable(
                hour=book.hour,
                resource=code,
                sc=resource.sc,
                zone=resource.zone,
                region=book.region(code, Market.HA),
                service=service,
                held_mw=held,
                deliverable_mw=kept,
                cause=holdings.why_it_does_not_fit(row) if row and kept < held else Cause.NONE,
            )
