"""What an amendment that is entered now would have to buy from."""

from dataclasses import replace
from datetime import date, datetime

from market.clearing import queries
from market.clearing.books import amendment_book
from market.clearing.models import Amendment
from market.rules import records
from market.rules.additions import amended
from market.rules.book import Book
from market.rules.terms import Service


def book_of_next_amendment(day: date, hour: int) -> Book:
    """The hour after the amendments whose job has not run yet."""
    awards: list[records.Award] = []
    for row in queries.pending_amendments(day).filter(hour=hour):
        book = amendment_book(row)
        order = records.Amendment(row.zone, row.service, row.mw)
        awards += amended(replace(book, awards=[*book.awards, *awards]), order).awards
    book = amendment_book(Amendment(date=day, hour=hour))
    return replace(book, awards=[*book.awards, *awards])


def without_lapsed_bids(book: Book, service: Service, day: date, now: datetime) -> Book:
    """The book with those bids closed that entering the amendment would close."""
    bidders = (row.resource for row in book.offers if row.service == service)
    lapsed = {(code, service) for code in queries.lapsed_bidders(bidders, service, day, now)}
    return replace(book, withdrawn=book.withdrawn | lapsed)
