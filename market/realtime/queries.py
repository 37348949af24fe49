"""When transfers and purchases are open, and what one would do now. Nothing here needs the solver."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet

from market.clearing.books import market_book, transfer_record
from market.clearing.models import Transfer
from market.compliance.queries import eligibility
from market.outages.queries import known_outages
from market.realtime import books
from market.registry.queries import approved, time_zone
from market.rules import records, trading_time
from market.rules.additions import Bought, purchased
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


def preview_purchase(day: date, hour: int, zone: str, service: Service, mw: Decimal) -> Bought:
    """Call it only where `Windows.purchase_problem` has no objection."""
    gate = Gate.objects.get(date=day, hour=hour)
    book = books.real_time_book(day, hour, known_outages(day, hour, Market.RT))
    gate_at = gate.closed_at or gate.closes_at
    uncertified = books.uncertified_bidders(book, service, eligibility(), day=day, gate_at=gate_at)
    return purchased(books.without_bidders(book, service, uncertified), records.Purchase(zone, service, mw))


def preview_transfer(row: Transfer, now: datetime) -> Move:
    """What a transfer that is not carried out yet would move as things stand. The row need not be stored."""
    day, hour, sc = row.date, row.hour, row.from_resource.sc_id
    gate = Gate.objects.get(date=day, hour=hour)
    gate_at = gate.closed_at or gate.closes_at
    market = Market(row.market or Windows([day], now).transfer_market(day, hour))
    transfer = transfer_record(row, market, eligibility(sc), gate_at)
    if gate.published_at:
        book = books.real_time_book(day, hour, known_outages(day, hour, Market.RT))
        return carry_out(book, transfer, Holdings(book, Market.RT))
    own = set(approved().filter(sc=sc).values_list("pk", flat=True))
    screened = market_book(Market.HA, day, hour, closed_at=gate_at, resources=own)
    book = screened.book
    if market == Market.HA:  # The market has closed, and will run before this transfer.
        awards = [*book.awards, *Opening(book, Market.HA).cleared.awards]
        book = replace(book, awards=awards, outages=known_outages(day, hour, Market.RT))
        return carry_out(book, transfer, Holdings(book, Market.RT))
    holdings = Holdings(book, Market.HA)
    for key, other in zip(screened.transfers, book.transfers, strict=True):
        if row.pk is None or key < row.pk:
            carry_out(book, other, holdings)
    return carry_out(book, transfer, holdings)
