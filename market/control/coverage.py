"""Whether what is held covers the requirement, once outages and calls are taken off, and in which state a gap is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import cache, cached_property
from operator import attrgetter

from django.db.models import Q, Sum

from market.clearing.books import MarketShelf, Shelf, bearing_on_requirements
from market.clearing.forecasts import requirements_by_hour
from market.clearing.models import Auction, Award
from market.clearing.previews import deliverable_holdings
from market.clearing.queries import pending_amendments, pending_purchases
from market.control.called import Called
from market.control.foresight import Foresight, shortfalls
from market.control.standing_remedies import Place, added_by_remedies
from market.outages.models import Outage
from market.realtime.steps import published_book
from market.registry.queries import by_hour
from market.rules import real_time
from market.rules.book import Book, is_congested
from market.rules.calls import INTERVAL
from market.rules.deliverable import Deliverable, deliverable
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, REDUCTIONS, AwardKind, Market, Service
from market.rules.trading_time import HOUR, hour_start
from market.timetable.models import Gate
from market.timetable.queries import open_corrections
from portal.intake.sheets import grouped_by

_HOURS_WORTH_READING_A_DAY = 4


class Way(StrEnum):
    """A way to mend a gap."""

    AMENDMENT = "AMENDMENT"
    REQUIREMENT = "REQUIREMENT"
    PURCHASE = "PURCHASE"
    CALL = "CALL"
    """Kept for older programs. A call uses reserve, so it is offered for a trip's energy, and never for a gap."""


class State(StrEnum):
    """Only an open gap is an alarm."""

    OPEN = "OPEN"
    IN_HAND = "IN_HAND"
    IN_USE = "IN_USE"

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()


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
    """In all three states. With substitution, a better service's surplus has been counted against it."""
    sought_mw: Decimal
    """What an Hour-Ahead market that is not published yet will try to buy in any case."""
    resources_out: Sequence[str]
    ways: Sequence[Way]
    """The ways that its hour admits now, the best first. `offers` says whether one would help."""
    in_hand_mw: Decimal = ZERO
    """The part of the gap that the Hour-Ahead market, or a remedy that is under way, will close."""
    in_use_mw: Decimal = ZERO
    """The part that is there only because reserve has been called."""
    is_being_bought: bool = False
    """Whether an amendment or a purchase of its hour waits for its job."""
    restore_by: datetime | None = None
    """When Replacement Reserve must have restored what is in use (§8.2.3.3)."""
    contract_mw: Decimal = ZERO
    """What the Day-Ahead market awarded under long-term contracts. It is part of what is held, unless bought back."""

    @property
    def deliverable_mw(self) -> Decimal:
        return self.held_mw - self.out_mw - self.called_mw

    @property
    def open_mw(self) -> Decimal:
        return self.gap_mw - self.in_hand_mw - self.in_use_mw

    def mw_in(self, state: State) -> Decimal:
        return {State.OPEN: self.open_mw, State.IN_HAND: self.in_hand_mw, State.IN_USE: self.in_use_mw}[state]

    def mw_for(self, way: Way) -> Decimal:
        """Kept for older programs: every way is filled in with `open_mw`."""
        return self.open_mw


def _held_and_contracted(day: date, books: Mapping[int, Book]) -> tuple[dict[Place, Decimal], dict[Place, Decimal]]:
    awards = Award.objects.current().filter(date=day, hour__in=list(books))
    sums = awards.values_list("hour", "resource__zone", "service", "kind").annotate(Sum("mw"))
    held: dict[Place, Decimal] = defaultdict(lambda: ZERO)
    contracted: dict[Place, Decimal] = defaultdict(lambda: ZERO)
    for hour, zone, service, kind, mw in sums:
        place = (hour, books[hour].region_of_zone(zone, Market.HA), service)
        held[place] += -mw if kind in REDUCTIONS else mw
        if kind == AwardKind.CONTRACT:
            contracted[place] += mw
    return held, contracted


class CoverOfDay:
    """The cover of some hours of a day whose Day-Ahead market is published."""

    def __init__(self, day: date, hours: Sequence[int], now: datetime) -> None:
        self.day = day
        self.now = now
        self.gates = {gate.hour: gate for gate in Gate.objects.filter(date=day)}
        unpublished = [hour for hour in hours if not self.gates[hour].published_at]
        shelf = Shelf(day, schedules=Q(hour__in=unpublished) & bearing_on_requirements(day))
        self.settings = shelf.settings
        self._books = {hour: shelf.book(hour) for hour in hours}
        self._is_being_corrected = open_corrections().filter(date=day).exists()
        self._added = added_by_remedies(day)
        self._official = self._requirements(unpublished)
        self._held, self._contracted = _held_and_contracted(day, self._books)
        self._outages = by_hour(real_time.Outage, Outage.objects.current().filter(date=day, hour__in=hours))
        self._calls = Called(day, [hour for hour in hours if not self.is_over(hour)], now)
        self._take_off_outages_and_calls()
        self._being_bought = self._pending()
        self.foresight = cache(self._foresight)
        self._present = [
            self._covers(book, region) for book in self._books.values() for region in book.regions(Market.HA)
        ]
        self.covers = [cover for covers in self._present for cover in self._with_what_the_market_closes(covers)]
        """Every hour, region and service, in order."""

    def _start(self, hour: int) -> datetime:
        return hour_start(self.day, hour, self.settings.time_zone)

    def has_begun(self, hour: int) -> bool:
        return self.now >= self._start(hour)

    def is_over(self, hour: int) -> bool:
        return self.now >= self._start(hour) + HOUR

    def _requirements(self, unpublished: Sequence[int]) -> dict[Place, Decimal]:
        cleared = Auction.objects.current().filter(date=self.day, market=Market.HA)
        rows = cleared.values_list("hour", "region", "service", "requirement_mw")
        official = defaultdict(lambda: ZERO, {(hour, region, service): mw for hour, region, service, mw in rows})
        for hour, needed in requirements_by_hour(
            self.day, Market.HA, map(self._books.__getitem__, unpublished)
        ).items():
            official |= {(hour, region, service): mw for (region, service), mw in needed.items()}
        return official

    def _required(self, place: Place) -> Decimal:
        return max(ZERO, self._official[place] - self._added.get(place, ZERO))

    def _outages_ahead(self, hour: int) -> list[real_time.Outage]:
        """An outage that has ended during the running hour no longer counts."""
        intervals_over = 0 if self.is_over(hour) else (self.now - self._start(hour)) // INTERVAL
        return [row for row in self._outages[hour] if row.interval is None or row.interval > intervals_over]

    def _holdings(self) -> Iterable[Deliverable]:
        mended = [hour for hour in self._books if self._outages_ahead(hour) != self._outages[hour]]
        for hour in mended:
            yield from deliverable(replace(published_book(self.day, hour), outages=self._outages_ahead(hour)))
        affected = None
        if not self.settings.check_room:  # Every other resource can then deliver all that it holds.
            affected = {row.resource for rows in self._outages.values() for row in rows} | self._calls.resources
        yield from deliverable_holdings(self.day, set(self._books) - set(mended), resources=affected)

    def _take_off_outages_and_calls(self) -> None:
        self._out: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self._called: dict[Place, Decimal] = defaultdict(lambda: ZERO)
        self._resources_out: dict[Place, list[str]] = defaultdict(list)
        self._restore_by: dict[tuple[int, str], datetime] = {}
        holdings = list(self._holdings())
        for each in holdings:
            place = (each.hour, each.region, each.service)
            if each.deliverable_mw < each.held_mw:
                self._out[place] += each.held_mw - each.deliverable_mw
                self._resources_out[place].append(each.resource)
        of_called = (each for each in holdings if each.resource in self._calls.resources)
        for (hour, region), own in grouped_by(of_called, attrgetter("hour", "region")).items():
            if called := self._calls.at_the_peak(own):
                for each, mw in called:
                    self._called[hour, region, each.service] += mw
                self._restore_by[hour, region] = min(
                    self._calls.restore_by(hour, each.resource, self.settings) for each, _ in called
                )

    def _pending(self) -> dict[Place, Decimal]:
        """What waits for a correction to be run is not under way."""
        pending: dict[Place, Decimal] = defaultdict(Decimal)
        amendments = () if self._is_being_corrected else pending_amendments(self.day)
        for order in (*amendments, *pending_purchases(self.day)):
            if book := self._books.get(order.hour):
                pending[order.hour, book.region_of_zone(order.zone, Market.HA), order.service] += order.mw
        return dict(pending)

    def _covers(self, book: Book, region: str) -> list[Cover]:
        """As things stand, before the Hour-Ahead market."""
        places = {service: (book.hour, region, service) for service in AUCTIONED}
        required = {service: self._required(place) for service, place in places.items()}
        held = {service: self._held[place] for service, place in places.items()}
        sound = {service: held[service] - self._out[place] for service, place in places.items()}
        uncalled = {service: sound[service] - self._called[place] for service, place in places.items()}
        topped_up = {service: sound[service] + self._being_bought.get(place, ZERO) for service, place in places.items()}
        lacking = shortfalls(required, sound, book)
        gaps = shortfalls(required, uncalled, book)
        left = shortfalls(required, topped_up, book)
        sought = dict.fromkeys(AUCTIONED, ZERO)
        if not self.gates[book.hour].published_at:
            official = {service: self._official[place] for service, place in places.items()}
            sought = shortfalls(official, sound if book.settings.check_room else held, book)
        is_being_bought = any(place in self._being_bought for place in places.values())
        ways = [] if is_being_bought else self._ways(book)
        return [
            Cover(
                date=self.day,
                hour=book.hour,
                region=region,
                service=service,
                required_mw=required[service],
                held_mw=held[service],
                out_mw=self._out[place],
                called_mw=self._called[place],
                gap_mw=gaps[service],
                sought_mw=sought[service],
                resources_out=self._resources_out[place],
                ways=ways if left[service] else (),
                in_hand_mw=lacking[service] - left[service],
                in_use_mw=gaps[service] - lacking[service],
                is_being_bought=is_being_bought,
                restore_by=self._restore_by.get(place[:2]) if gaps[service] > lacking[service] else None,
                contract_mw=self._contracted[place],
            )
            for service, place in places.items()
        ]

    def _awaits_the_market(self, covers: Sequence[Cover]) -> bool:
        hour = covers[0].hour
        return not (self.gates[hour].published_at or self.has_begun(hour)) and any(each.open_mw for each in covers)

    def _with_what_the_market_closes(self, covers: Sequence[Cover]) -> Iterable[Cover]:
        if not self._awaits_the_market(covers):
            yield from covers
            return
        lacking = self.foresight(covers[0].hour).foresee(covers[0].region).lacking
        for cover in covers:
            left = min(cover.open_mw, max(ZERO, lacking[cover.service] - cover.in_hand_mw))
            yield replace(cover, in_hand_mw=cover.in_hand_mw + cover.open_mw - left, ways=cover.ways if left else ())

    @cached_property
    def _whole_shelf(self) -> MarketShelf | None:
        hours = {covers[0].hour for covers in self._present if self._awaits_the_market(covers)}
        return MarketShelf(Market.HA, self.day) if len(hours) >= _HOURS_WORTH_READING_A_DAY else None

    def _foresight(self, hour: int) -> Foresight:
        gate = self.gates[hour]
        if gate.published_at:
            book = published_book(self.day, hour)
        else:
            shelf = self._whole_shelf or MarketShelf(Market.HA, self.day, hour)
            book = shelf.screened(hour, closed_at=gate.closed_at or gate.closes_at).book
        regions = book.regions(Market.HA)
        required = {(region, each): self._required((hour, region, each)) for region in regions for each in AUCTIONED}
        return Foresight(book, is_published=bool(gate.published_at), outages=self._outages[hour], required=required)

    def _is_open(self, gate: Gate) -> bool:
        return gate.closed_at is None and self.now < gate.closes_at

    @cached_property
    def _is_time_to_amend(self) -> bool:
        return all(self._is_open(gate) for gate in self.gates.values() if gate.hour)

    @property
    def is_amending_held_up(self) -> bool:
        return self._is_time_to_amend and self._is_being_corrected

    def _ways(self, book: Book) -> list[Way]:
        gate = self.gates[book.hour]
        if self.has_begun(book.hour):
            return []
        if gate.published_at:
            return [Way.PURCHASE]
        if not self._is_open(gate):
            return []
        # An amendment buys in a Day-Ahead region, so it cannot aim at a zone that only the later market has.
        has_same_regions = is_congested(book.congested_from, Market.DA) == is_congested(book.congested_from, Market.HA)
        if has_same_regions and self._is_time_to_amend and not self._is_being_corrected:
            return [Way.AMENDMENT, Way.REQUIREMENT]
        return [Way.REQUIREMENT]


def published_days(first: date) -> list[date]:
    gates = Gate.objects.filter(date__gte=first, hour=None, published_at__isnull=False).order_by("date")
    return list(gates.values_list("date", flat=True))


def covers_of(day: date, hours: Sequence[int], now: datetime) -> list[Cover]:
    """Every service, region and hour, in order. The day's Day-Ahead market must be published."""
    return CoverOfDay(day, hours, now).covers
