"""An hour's HA transfers and purchases are its steps. Each is numbered when it is entered, with the outages known then.

So what a step does is settled at that moment, and a preview, the job, a correction and a replay all agree on it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

from market.bidding.standing_of_bidders import barred_resources
from market.clearing import queries
from market.clearing.books import Shelf, transfer_record
from market.clearing.contracts import entered_contracts
from market.clearing.models import Award, Purchase, Transfer, Withdrawal
from market.clearing.numbering import give_next_step, lock_steps  # noqa: F401
from market.compliance.queries import eligibility
from market.outages.queries import known_outages, outages_seen_by_step
from market.rules import records
from market.rules.additions import Bought, purchased
from market.rules.book import Book
from market.rules.holdings import Holdings
from market.rules.merit import Auctioneer, run_by_merit
from market.rules.terms import Market, Service
from market.rules.transfers import Move, carry_out
from market.timetable.models import Gate

Step = Transfer | Purchase

CODE_SEPARATOR = "/"
"""A code may hold a space, but never this."""


def number(steps: Iterable[Step]) -> None:
    """Give each step that has no number the next one of its hour, and keep the outages that are known now."""
    for order in steps:
        if order.step is None:
            give_next_step(order)


def pending(day: date, hour: int) -> list[Step]:
    """In the order in which they run. A case's have no numbers, and its transfers come before its purchases."""
    when = {"date": day, "hour": hour}
    if not (Purchase.objects.filter(**when).exists() or Transfer.objects.filter(**when).exists()):
        return []  # As in most hours. These two queries cost far less than the next two.
    transfers = queries.pending_transfers(day).filter(hour=hour, market=Market.HA)
    waiting: list[Step] = [*transfers, *queries.pending_purchases(day).filter(hour=hour)]
    numbered = sorted((order for order in waiting if order.step), key=lambda order: order.step or 0)
    return numbered + [order for order in waiting if not order.step]


def published_book(day: date, hour: int) -> Book:
    """The hour after its Hour-Ahead market and the steps that have been carried out."""
    shelf = Shelf(day, hour)
    withdrawn = Withdrawal.objects.current().filter(date=day, hour=hour)
    return replace(
        shelf.limited_book(hour),
        offers=[offer for _, offer in queries.entered_offers(day, hour=hour)],
        awards=shelf.rows(records.Award, Award)[hour],
        withdrawn=frozenset(withdrawn.values_list("resource", "service")),
        contracts=entered_contracts(day, hour=hour)[hour],
    )


@dataclass(frozen=True)
class Purchased:
    bought: Bought
    uncertified: list[str]
    """The resources whose standing bid had no good certificate at the Hour-Ahead gate, or whose SC is suspended."""


class Sequel:
    """Plays steps on an hour's book in memory, each after the one before. It stores nothing."""

    def __init__(self, gate: Gate, book: Book, auctioneer: Auctioneer = run_by_merit) -> None:
        self.book = book
        self._auctioneer = auctioneer
        self._day = gate.date
        self._gate_at = gate.closed_at or gate.closes_at
        self._certificates = eligibility()

    def play(self, order: Step) -> None:
        if isinstance(order, Transfer):
            self.move(order)
        else:
            self.buy(order)

    def move(self, order: Transfer) -> Move:
        book = self._as_seen_by(order)
        transfer = transfer_record(order, Market.HA, self._certificates, self._gate_at)
        move = carry_out(book, transfer, Holdings(book, Market.RT))
        self.book = replace(book, awards=[*book.awards, *move.awards])
        return move

    def buy(self, order: Purchase) -> Purchased:
        service = Service(order.service)
        if order.is_ruled:
            uncertified = [code for code in order.uncertified.split(CODE_SEPARATOR) if code]
        else:
            uncertified = self._uncertified_bidders(service, order)
        book = replace(self._as_seen_by(order), lapsed=frozenset((code, service) for code in uncertified))
        bought = purchased(book, records.Purchase(order.zone, service, order.mw), self._auctioneer)
        self.book = replace(book, awards=[*book.awards, *bought.awards])
        return Purchased(bought, uncertified)

    def _as_seen_by(self, order: Step) -> Book:
        if order.step is None:
            return replace(self.book, outages=known_outages(order.date, order.hour, Market.RT))
        return replace(self.book, outages=outages_seen_by_step(order.date, order.hour, order.step))

    def _uncertified_bidders(self, service: Service, order: Purchase) -> list[str]:
        barred = barred_resources(self._day, order.receipt.at if order.receipt_id else None)
        rows = [row for row in self.book.offers if row.service == service]
        standing = {row.resource: row for market in (Market.DA, Market.HA) for row in rows if row.market == market}
        return sorted(
            code
            for code, row in standing.items()
            if row.price is not None
            and row.mw
            and (
                code in barred
                or not self._certificates.standing(code, service, self._day, self._gate_at).covers(row.mw)
            )
        )
