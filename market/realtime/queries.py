"""When transfers and purchases are open, and what one would do now. Nothing here needs the solver."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import takewhile

from django.db.models import QuerySet

from market.clearing.books import market_book, transfer_record
from market.clearing.models import Purchase, Transfer
from market.compliance.queries import eligibility
from market.realtime import steps
from market.registry.queries import approved, time_zone
from market.rules import trading_time
from market.rules.additions import Bought
from market.rules.book import Book
from market.rules.holdings import Holdings
from market.rules.opening import Opening
from market.rules.terms import Market, Service
from market.rules.transfers import Move, carry_out
from market.timetable.models import Gate
from portal.wording import moment


class Windows:
    """Says why a transfer or a purchase cannot be made now. An empty answer means that it can."""

    def __init__(self, days: Iterable[date], now: datetime) -> None:
        self._now = now
        self._time_zone = time_zone()
        self._gates = {(gate.date, gate.hour): gate for gate in Gate.objects.filter(date__in=days)}

    def _is_published(self, day: date, hour: int | None) -> bool:
        gate = self._gates.get((day, hour))
        return bool(gate and gate.published_at)

    def _has_begun(self, day: date, hour: int) -> str:
        start = trading_time.hour_start(day, hour, self._time_zone)
        return f"hour {hour} of {day} began at {moment(start)}" if self._now >= start else ""

    def transfer_problem(self, day: date, hour: int) -> str:
        if not self._is_published(day, None):
            return f"the Day-Ahead market of {day} is not published yet, so nothing is held"
        return self._has_begun(day, hour)

    def transfer_market(self, day: date, hour: int) -> Market:
        """The market of a transfer that is approved now."""
        gate = self._gates[day, hour]
        return Market.HA if gate.closed_at or self._now >= gate.closes_at else Market.DA

    def purchase_problem(self, day: date, hour: int) -> str:
        if problem := self._has_begun(day, hour):
            return problem
        if not self._is_published(day, hour):
            return f"the Hour-Ahead market of {day}, hour {hour} is not published yet; raise its requirement instead"
        return ""


def transfers_to_decide() -> QuerySet[Transfer]:
    """The most urgent first."""
    return Transfer.objects.filter(status=Transfer.Status.REQUESTED).order_by("date", "hour", "pk")


def undecided_block(transfer: Transfer) -> QuerySet[Transfer]:
    """The requests that were sent with this one and are still to be decided, itself among them."""
    return Transfer.objects.filter(receipt=transfer.receipt_id, status=Transfer.Status.REQUESTED).order_by("pk")


def preview_purchase(day: date, hour: int, zone: str, service: Service, mw: Decimal) -> Bought:
    """Call it only where `Windows.purchase_problem` has no objection.

    Kept for older programs: use `foresee_purchase`.
    """
    return foresee_purchase(Purchase(date=day, hour=hour, zone=zone, service=service, mw=mw, is_ruled=False))


def foresee_purchase(order: Purchase) -> Bought:
    """What a purchase that is not carried out yet will buy. It need not be stored."""
    gate = Gate.objects.get(date=order.date, hour=order.hour)
    return _up_to(order, gate, steps.published_book(order.date, order.hour)).buy(order).bought


def preview_transfer(row: Transfer, now: datetime) -> Move:
    """What a transfer that is not carried out yet would move as things stand. It need not be stored."""
    day, hour = row.date, row.hour
    gate = Gate.objects.get(date=day, hour=hour)
    if gate.published_at:
        return _up_to(row, gate, steps.published_book(day, hour)).move(row)
    sc = row.from_resource.sc_id
    gate_at = gate.closed_at or gate.closes_at
    own = set(approved().filter(sc=sc).values_list("pk", flat=True))
    screened = market_book(Market.HA, day, hour, closed_at=gate_at, resources=own)
    book = screened.book
    if (row.market or Windows([day], now).transfer_market(day, hour)) == Market.HA:
        # The market has closed and runs first. What its auctions will add is not known yet.
        book = replace(book, awards=[*book.awards, *Opening(book, Market.HA).cleared.awards])
        return _up_to(row, gate, book, only=own).move(row)
    holdings = Holdings(book, Market.HA)
    for key, other in zip(screened.transfers, book.transfers, strict=True):
        if row.pk is None or key < row.pk:
            carry_out(book, other, holdings)
    return carry_out(book, transfer_record(row, Market.DA, eligibility(sc), gate_at), holdings)


def _up_to(order: steps.Step, gate: Gate, book: Book, only: Collection[str] | None = None) -> steps.Sequel:
    """The hour after the waiting steps that come before this one. `only` keeps to the transfers of some resources."""
    sequel = steps.Sequel(gate, book)
    for earlier in takewhile(lambda other: other != order, steps.pending(order.date, order.hour)):
        if only is None or (isinstance(earlier, Transfer) and earlier.from_resource_id in only):
            sequel.play(earlier)
    return sequel
