"""Whether what is held covers the requirement, once outages and calls are taken off, and what can mend a gap."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from operator import attrgetter

from django.db.models import Q, Sum

from market.bidding.models import Requirement
from market.clearing.books import Shelf, bearing_on_requirements
from market.clearing.forecasts import requirements_by_hour
from market.clearing.models import Amendment, Auction, Award
from market.clearing.previews import deliverable_holdings
from market.control.models import Remedy
from market.operations.queries import instructions_by_hour
from market.outages.models import Outage
from market.rules.book import Book, is_congested
from market.rules.calls import INTERVAL
from market.rules.numbers import ZERO, round_up
from market.rules.real_time import by_interval
from market.rules.terms import AUCTIONED, REDUCTIONS, RESERVES, UPWARD, Market, Service
from market.rules.trading_time import HOUR, hour_start
from market.timetable.models import Gate
from portal.intake.sheets import grouped_by

Place = tuple[int, str, Service]
"""An hour, a region and a service."""


class Way(StrEnum):
    """A way to mend a gap."""

    AMENDMENT = "AMENDMENT"
    REQUIREMENT = "REQUIREMENT"
    PURCHASE = "PURCHASE"
    CALL = "CALL"


@dataclass(frozen=True)
class Cover:
    """One service in one Hour-Ahead region and hour."""

    date: date
    hour: int
    region: str
    service: Service
    required_mw: Decimal
    """The Hour-Ahead requirement, without what was added to it only to cover a gap."""
    held_mw: Decimal
    out_mw: Decimal
    """What is held but cannot be delivered."""
    called_mw: Decimal
    gap_mw: Decimal
    """With substitution, a better service's surplus has been counted against it."""
    sought_mw: Decimal
    """What an Hour-Ahead market that is not published yet will try to buy in any case."""
    resources_out: Sequence[str]
    ways: Sequence[Way]
    """The remedies that are open now, the best first."""

    @property
    def deliverable_mw(self) -> Decimal:
        return self.held_mw - self.out_mw - self.called_mw

    def mw_for(self, way: Way) -> Decimal:
        """What to enter. A call replaces lost energy, so what is already called needs no second one."""
        if way == Way.CALL:
            return self.gap_mw - self.called_mw
        if way == Way.REQUIREMENT and self.sought_mw < self.gap_mw:
            return self.gap_mw - self.sought_mw
        return self.gap_mw


def _shortfalls(
    needed: Mapping[Service, Decimal], had: Mapping[Service, Decimal], book: Book
) -> dict[Service, Decimal]:
    short = {}
    surplus = ZERO
    for service in AUCTIONED:
        balance = had[service] - needed[service]
        if service in UPWARD and book.settings.substitution:
            balance += surplus
            surplus = max(ZERO, balance)
        short[service] = max(ZERO, -balance)
    return short


def _added_by_remedies(day: date) -> dict[Place, Decimal]:
    """A remedy counts while its amendment stands, and until the operator gives the requirement anew."""
    remedies = list(Remedy.objects.filter(date=day))
    added: dict[Place, Decimal] = defaultdict(Decimal)
    if not remedies:
        return added
    amended = set(Amendment.objects.current().filter(date=day).values_list("receipt", flat=True))
    given = Requirement.objects.current().filter(date=day, market=Market.HA).order_by("receipt")
    newest = {(hour, service): receipt for hour, service, receipt in given.values_list("hour", "service", "receipt")}
    own_receipts = {remedy.receipt_id for remedy in remedies}
    for remedy in remedies:
        receipt = newest.get((remedy.hour, remedy.service))
        is_in_given_rows = receipt in own_receipts
        is_in_amendments = receipt is None and remedy.receipt_id in amended
        if is_in_given_rows or is_in_amendments:
            added[remedy.hour, remedy.region, remedy.service] += remedy.added_mw
    return added


def _held(day: date, books: Mapping[int, Book]) -> dict[Place, Decimal]:
    awards = Award.objects.current().filter(date=day, hour__in=list(books))
    sums = awards.values_list("hour", "resource__zone", "service", "kind").annotate(Sum("mw"))
    held: dict[Place, Decimal] = defaultdict(Decimal)
    for hour, zone, service, kind, mw in sums:
        held[hour, books[hour].region_of_zone(zone, Market.HA), service] += -mw if kind in REDUCTIONS else mw
    return held


def _called(day: date, hours: Sequence[int], now: datetime, time_zone: str) -> dict[tuple[int, str, str], Decimal]:
    """By hour, resource and service: the most that is called in an interval that has not ended."""
    called = {}
    running = [hour for hour in hours if now < hour_start(day, hour, time_zone) + HOUR]
    for hour, instructions in instructions_by_hour(day, hour__in=running, service__in=RESERVES).items():
        intervals_over = max(0, (now - hour_start(day, hour, time_zone)) // INTERVAL)
        for (code, service), rows in grouped_by(instructions, attrgetter("resource", "kind")).items():
            ahead = [row.mw for row in by_interval(rows)[intervals_over:] if row]
            called[hour, code, service] = round_up(max(ahead, default=ZERO))
    return called


class _Day:
    def __init__(self, day: date, hours: Sequence[int], now: datetime) -> None:
        self.day = day
        self.now = now
        self.gates = {gate.hour: gate for gate in Gate.objects.filter(date=day)}
        unpublished = [hour for hour in hours if not self.gates[hour].published_at]
        shelf = Shelf(day, schedules=Q(hour__in=unpublished) & bearing_on_requirements(day))
        self.time_zone = shelf.settings.time_zone
        self.books = [shelf.book(hour) for hour in hours]
        self.added = _added_by_remedies(day)

        cleared = Auction.objects.current().filter(date=day, market=Market.HA)
        rows = cleared.values_list("hour", "region", "service", "requirement_mw")
        self.required = {(hour, region, service): mw for hour, region, service, mw in rows}
        ahead = [book for book in self.books if book.hour in unpublished]
        for hour, needed in requirements_by_hour(day, Market.HA, ahead).items():
            self.required |= {(hour, region, service): mw for (region, service), mw in needed.items()}

        self.held = _held(day, {book.hour: book for book in self.books})
        self.out: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self.called: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self.resources_out: dict[Place, list[str]] = defaultdict(list)
        called = _called(day, hours, now, time_zone=self.time_zone)
        affected = None
        if not shelf.settings.check_room:  # Every other resource can then deliver all that it holds.
            outages = Outage.objects.current().filter(date=day, hour__in=hours)
            affected = {*outages.values_list("resource", flat=True), *(code for _, code, _ in called)}
        for each in deliverable_holdings(day, hours, resources=affected):
            place = (each.hour, each.region, each.service)
            self.out[place] += each.held_mw - each.deliverable_mw
            self.called[place] += min(each.deliverable_mw, called.get((each.hour, each.resource, each.service), ZERO))
            if each.deliverable_mw < each.held_mw:
                self.resources_out[place].append(each.resource)

    def covers(self, book: Book, region: str) -> list[Cover]:
        places = {service: (book.hour, region, service) for service in AUCTIONED}
        official = {service: self.required.get(place, ZERO) for service, place in places.items()}
        required = {service: max(ZERO, official[service] - self.added[place]) for service, place in places.items()}
        held = {service: self.held[place] for service, place in places.items()}
        sound = {service: held[service] - self.out[place] for service, place in places.items()}
        gaps = _shortfalls(required, {s: sound[s] - self.called[place] for s, place in places.items()}, book)
        sought = dict.fromkeys(AUCTIONED, ZERO)
        if not self.gates[book.hour].published_at:
            sought = _shortfalls(official, sound if book.settings.check_room else held, book)
        return [
            Cover(
                date=self.day,
                hour=book.hour,
                region=region,
                service=service,
                required_mw=required[service],
                held_mw=held[service],
                out_mw=self.out[place],
                called_mw=self.called[place],
                gap_mw=gaps[service],
                sought_mw=sought[service],
                resources_out=self.resources_out[place],
                ways=self._ways(book, service, gaps[service] - self.called[place]) if gaps[service] else (),
            )
            for service, place in places.items()
        ]

    def _is_open(self, gate: Gate) -> bool:
        return gate.closed_at is None and self.now < gate.closes_at

    def _ways(self, book: Book, service: Service, uncalled_gap: Decimal) -> list[Way]:
        gate = self.gates[book.hour]
        start = hour_start(self.day, book.hour, self.time_zone)
        if self.now >= start:
            can_call = service in RESERVES and uncalled_gap > 0 and self.now < start + HOUR
            return [Way.CALL] if can_call else []
        if gate.published_at:
            return [Way.PURCHASE]
        if not self._is_open(gate):
            return []
        # An amendment buys in a Day-Ahead region, so it cannot aim at a zone that only the later market has.
        has_same_regions = is_congested(book.congested_from, Market.DA) == is_congested(book.congested_from, Market.HA)
        if has_same_regions and all(self._is_open(each) for each in self.gates.values() if each.hour):
            return [Way.AMENDMENT, Way.REQUIREMENT]
        return [Way.REQUIREMENT]


def published_days(first: date) -> list[date]:
    gates = Gate.objects.filter(date__gte=first, hour=None, published_at__isnull=False).order_by("date")
    return list(gates.values_list("date", flat=True))


def covers_of(day: date, hours: Sequence[int], now: datetime) -> list[Cover]:
    """Every service, region and hour, in order. The day's Day-Ahead market must be published."""
    of_day = _Day(day, hours, now)
    return [
        cover for book in of_day.books for region in book.regions(Market.HA) for cover in of_day.covers(book, region)
    ]
