"""An hour's book after its Hour-Ahead market, for a transfer or a purchase."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

from market.clearing.books import Shelf
from market.clearing.models import Award, Withdrawal
from market.clearing.queries import entered_offers
from market.rules import records
from market.rules.book import Book
from market.rules.eligibility import Eligibility
from market.rules.real_time import Outage
from market.rules.terms import Service


def real_time_book(day: date, hour: int, outages: Sequence[Outage]) -> Book:
    shelf = Shelf(day, hour)
    return replace(
        shelf.limited_book(hour),
        offers=[offer for _, offer in entered_offers(day, hour=hour)],
        awards=shelf.rows(records.Award, Award)[hour],
        withdrawn=frozenset(
            Withdrawal.objects.current().filter(date=day, hour=hour).values_list("resource", "service")
        ),
        outages=outages,
    )


def uncertified_bidders(
    book: Book, service: Service, certificates: Eligibility, day: date, gate_at: datetime
) -> list[str]:
    """The resources whose standing bid had no good certificate at the Hour-Ahead gate."""
    standing = {row.resource: row for row in book.offers if row.service == service}  # An HA row comes last, and stands.
    return sorted(
        code
        for code, row in standing.items()
        if row.price is not None and row.mw and not certificates.standing(code, service, day, gate_at).covers(row.mw)
    )


def without_bidders(book: Book, service: Service, codes: Sequence[str]) -> Book:
    return replace(book, lapsed=frozenset((code, service) for code in codes))
