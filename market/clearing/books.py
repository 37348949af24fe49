"""From the database to the rules' books, leaving out the rows that are no longer good (§8.4, §8.10)."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache, cached_property
from typing import TypeVar

from django.db.models import Q, QuerySet

from market.bidding.models import Bid, Deferral, Requirement, Ruling, Schedule
from market.bidding.offers import OFFER_FIELDS
from market.bidding.queries import hourly_settings
from market.bidding.standing_of_bidders import barred_resources
from market.clearing import queries
from market.clearing.contracts import JudgedContracts, entered_contracts, judge_contracts
from market.clearing.models import Amendment, Award, IntertieLimit, Result, Transfer, Withdrawal, ZoneLimit
from market.compliance.queries import eligibility
from market.outages.queries import known_outages, known_outages_by_hour, outages_seen_by_step
from market.registry.queries import as_records, by_hour, resources_on, settings_for, zone_codes
from market.rules import outcomes, real_time, records
from market.rules.book import Book
from market.rules.eligibility import Eligibility, Standing
from market.rules.numbers import ZERO
from market.rules.offer_checks import Problem, certificate_problems, form_problem, offer_problems
from market.rules.outcomes import Verdict
from market.rules.reserve import counts_in_basis
from market.rules.terms import AwardKind, Market, Service
from market.rules.trading_time import hours_of
from portal.db.reading import decoded_rows
from portal.intake.models import Versioned

Key = tuple[str, Service]
Record = TypeVar("Record")

EVERY_ROW = Q()
_NO_PROBLEMS: Iterator[Problem] = iter(())


class Shelf:
    """Reads once what all the books of a day share, or only one hour's part of it, and makes books from that.

    Its books have the settings, resources, schedules and requirements, but no bids, awards or outages. Most of the
    time goes on the schedules, so a caller that needs only some says which.
    """

    def __init__(self, day: date, hour: int | None = None, schedules: Q = EVERY_ROW) -> None:
        self.day = day
        self.settings = settings_for(day)
        self.hours = hours_of(day, self.settings.time_zone)
        self.where: dict[str, object] = {"date": day, "hour": hour} if hour else {"date": day}
        self._zones = zone_codes()
        self._resources = resources_on(day)
        self._congestion = queries.congestion(day)
        self._schedules = by_hour(records.Schedule, Schedule.objects.current().filter(schedules, **self.where))
        self._requirements = self.rows(records.Requirement, Requirement)
        self._amendments = self.rows(records.Amendment, Amendment)
        self._hourly_settings = hourly_settings(day)
        self._deferrals = self.rows(records.Deferral, Deferral)

    def rows(
        self, kind: Callable[..., Record], model: type[Versioned | Result], **more: object
    ) -> dict[int, list[Record]]:
        """A model's current rows as the rules' records, by hour."""
        return by_hour(kind, model.objects.current().filter(**self.where, **more))

    def book(self, hour: int) -> Book:
        return Book(
            hour=hour,
            settings=self.settings,
            zones=self._zones,
            resources=self._resources,
            congested_from=self._congestion.get(hour),
            schedules=self._schedules[hour],
            requirements=self._requirements[hour],
            amendments=self._amendments[hour],
            hourly_settings=self._hourly_settings[hour],
            deferrals=self._deferrals[hour],
        )

    @cached_property
    def _limits(self) -> tuple[dict[int, list[records.ZoneLimit]], dict[int, list[records.IntertieLimit]]]:
        return self.rows(records.ZoneLimit, ZoneLimit), self.rows(records.IntertieLimit, IntertieLimit)

    def limited_book(self, hour: int) -> Book:
        """The book with the limits of zones and interties."""
        of_zones, of_interties = self._limits
        return replace(self.book(hour), zone_limits=of_zones[hour], intertie_limits=of_interties[hour])


def bearing_on_requirements(day: date) -> Q:
    """Picks the schedules for a shelf whose books serve only to work out requirements. That is about one in three."""
    counted = [code for code, resource in resources_on(day).items() if counts_in_basis(resource)]
    # An Hour-Ahead row may take back an on-demand obligation.
    return Q(resource__in=counted) | ~Q(on_demand_mw=0) | Q(market=Market.HA)


def _from_day_ahead_runs(day: date) -> QuerySet[Award]:
    """Without the run's date, PostgreSQL may walk the awards of every day's Day-Ahead run."""
    return Award.objects.current().filter(date=day, run__date=day, run__market=Market.DA)


@dataclass
class Screened:
    """A book ready to clear, and what is needed to record each row's outcome."""

    book: Book
    rows: dict[Key, tuple[int, bool]] = field(default_factory=dict)
    """The stored bid's key, and whether it is paid as bid."""
    left_out: list[outcomes.Outcome] = field(default_factory=list)
    transfers: list[int] = field(default_factory=list)
    """The stored key of each of the book's transfers."""


@dataclass(frozen=True)
class Extract:
    """The part of a market's bulkiest inputs that a preview needs. Clearing needs all of them."""

    schedules: Q = EVERY_ROW
    day_ahead_rows_of: Collection[str] | None = None
    """The resources whose Day-Ahead rows are read for the Hour-Ahead market, if not all on the shelf."""


EVERYTHING = Extract()


class MarketShelf:
    """Reads all that one market needs, for a day or for one hour, and makes the books that it clears.

    With `resources`, the books hold only the rows, holdings and transfers of those resources. If they all belong to
    one SC, naming it spares reading the others' certificates. `is_replay` is for a throwaway database, in which no
    setting or resource has changed since the rows were checked, and nobody is suspended.
    """

    def __init__(
        self,
        market: Market,
        day: date,
        hour: int | None = None,
        resources: Collection[str] | None = None,
        sc: str | None = None,
        extract: Extract = EVERYTHING,
        is_replay: bool = False,
    ) -> None:
        self.market, self.day = market, day
        self._is_replay = is_replay
        self._shelf = Shelf(day, hour, extract.schedules)
        self.time_zone = self._shelf.settings.time_zone
        self._certificates = eligibility(sc)
        self._standing = cache(self._certificates.standing)  # A day's Day-Ahead hours all ask the same.
        self._barred = cache(lambda at: barred_resources(day, at))
        self._judged_contracts = cache(lambda at: judge_contracts(day, self._certificates, at, resources))
        own = {} if resources is None else {"resource__in": resources}
        where = {**self._shelf.where, **own}
        self._bids = defaultdict(list)
        bids = Bid.objects.current().filter(market=market, **where).order_by("resource", "service")
        for row in decoded_rows(bids.values_list("hour", "pk", "contract_ref", "curtailment_hours", *OFFER_FIELDS)):
            self._bids[row[0]].append(row)
        rulings = Ruling.objects.current().filter(market=market, **where)
        self._rulings = {(row.hour, row.resource_id, row.service): row for row in rulings}
        self._outages = known_outages_by_hour(market, **where) if self._shelf.settings.check_room else {}
        self._awards: dict[int, list[records.Award]] = defaultdict(list)
        self._day_ahead_offers: dict[int, list[records.Offer]] = defaultdict(list)
        self._transfers: dict[int, list[Transfer]] = defaultdict(list)
        if market == Market.HA:
            self._read_holdings(resources)
            self._read_day_ahead_rows(resources if extract.day_ahead_rows_of is None else extract.day_ahead_rows_of)

    def _read_holdings(self, resources: Collection[str] | None) -> None:
        where = self._shelf.where
        awards = _from_day_ahead_runs(self.day).filter(**where)
        transfers = Transfer.objects.filter(market=Market.DA, status=Transfer.Status.APPROVED, **where)
        if resources is not None:
            # Everyone's self-provided Non-Spinning bears on the requirement.
            awards = awards.filter(Q(resource__in=resources) | Q(kind=AwardKind.SELF, service=Service.NS))
            transfers = transfers.filter(from_resource__in=resources)
        self._awards = by_hour(records.Award, awards)
        for transfer in transfers.order_by("pk"):
            self._transfers[transfer.hour].append(transfer)

    def _read_day_ahead_rows(self, resources: Collection[str] | None) -> None:
        where = self._shelf.where
        hours = [where["hour"]] if "hour" in where else self._shelf.hours  # The index has the hour before the resource.
        own = {} if resources is None else {"resource__in": resources}
        for hour, offer in queries.entered_offers(self.day, market=Market.DA, hour__in=hours, **own):
            self._day_ahead_offers[hour].append(offer)

    def screened(self, hour: int, closed_at: datetime) -> Screened:
        """Certificates and suspensions are judged as they stood at `closed_at`."""
        book, awards, transfers = self._shelf.limited_book(hour), self._awards[hour], self._transfers[hour]
        is_sold = {(award.resource, award.service): award.kind != AwardKind.SELF for award in awards}
        screened = Screened(book, transfers=[transfer.pk for transfer in transfers])
        held = self._held(hour)
        contracts = self._contracts(hour, closed_at)
        screened.left_out += contracts.lapsed
        under_contract = contracts.resources if self.market == Market.DA else set()
        barred = self._barred(None if self._is_replay else closed_at) if self._bids[hour] else {}
        offers = []
        for _, bid_key, contract_ref, curtailment_hours, *terms in self._bids[hour]:
            resource, service = key = terms[1], terms[2]
            ruling = self._rulings.get((hour, resource, service))
            standing = self._standing(resource, service, self.day, closed_at)
            terms.append(ruling.paid_as_bid if ruling else standing.is_cost_based)
            offer = records.Offer(*terms)
            problems = _NO_PROBLEMS
            if not self._is_replay:
                own = book.resources[resource]
                problems = offer_problems(offer, own, book.settings, contract_ref, curtailment_hours)
            problem = _first_problem(offer, problems, standing, ruling) or form_problem(offer, is_sold.get(key))
            if reason := barred.get(resource):
                problem = ("resource", reason) if offer.mw > held[key] else problem  # It may still give MW back.
            if resource in under_contract and service == Service.RR:
                problem = ("service", "the resource's Replacement is under contract")
            screened.rows[key] = (bid_key, offer.paid_as_bid)
            if problem:
                screened.left_out.append(outcomes.outcome_of(offer, Verdict.LEFT_OUT, note=problem[1]))
            else:
                offers.append(offer)
        screened.book = replace(
            book,
            offers=offers + self._day_ahead_offers[hour],
            awards=awards,
            lapsed=frozenset(self._lapsed(hour, closed_at)),
            outages=self._outages.get(hour, ()),
            transfers=[transfer_record(row, Market.DA, self._certificates, closed_at) for row in transfers],
            contracts=contracts.standing,
        )
        return screened

    def _contracts(self, hour: int, closed_at: datetime) -> JudgedContracts:
        if self.market == Market.DA:
            return self._judged_contracts(closed_at)
        return JudgedContracts(entered_contracts(self.day, hour=hour)[hour] if self._transfers[hour] else [])

    def _held(self, hour: int) -> dict[Key, Decimal]:
        held: dict[Key, Decimal] = defaultdict(Decimal)
        for award in self._awards[hour]:
            held[award.resource, award.service] += award.mw
        return held

    def _lapsed(self, hour: int, closed_at: datetime) -> Iterator[Key]:
        for key, mw in self._held(hour).items():
            ruling = self._rulings.get((hour, *key))
            if not (ruling.eligible if ruling else self._standing(*key, self.day, closed_at).covers(mw)):
                yield key


def _first_problem(
    offer: records.Offer, own_problems: Iterator[Problem], standing: Standing, ruling: Ruling | None
) -> Problem | None:
    """A ruling stands in for the certificate."""
    if ruling is None:
        return next(own_problems, None) or next(certificate_problems(offer, standing), None)
    if offer.mw and not ruling.eligible:
        return "resource", "its certificate was not good"
    return next(own_problems, None)


def transfer_record(row: Transfer, market: Market, certificates: Eligibility, gate_at: datetime) -> records.Transfer:
    certified_mw = row.certified_mw
    if certified_mw is None:
        standing = certificates.standing(row.to_resource_id, Service(row.service), row.date, gate_at)
        certified_mw = standing.certificate.mw if standing.certificate and not standing.reason else ZERO
    return records.Transfer(
        market=market,
        service=Service(row.service),
        from_resource=row.from_resource_id,
        to_resource=row.to_resource_id,
        mw=row.mw,
        certified_mw=certified_mw,
    )


_shared: ContextVar[dict[tuple[Market, date], MarketShelf] | None] = ContextVar("shared shelves", default=None)


@contextmanager
def reading_each_market_once() -> Iterator[None]:
    """Within the block, the hours of a market share one read of their day, instead of each making its own.

    It is for running a case in one process, where nothing changes a market's inputs between its hours.
    """
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def market_book(
    market: Market, day: date, hour: int, closed_at: datetime, resources: Collection[str] | None = None
) -> Screened:
    """The book as the market has it when it closes. With `resources`, only their rows and transfers are in it."""
    shared = _shared.get()
    if shared is None or resources is not None:
        return MarketShelf(market, day, hour, resources).screened(hour, closed_at)
    if (market, day) not in shared:
        shared.clear()  # Markets run one after another, so only the latest is worth its memory.
        shared[market, day] = MarketShelf(market, day)
    return shared[market, day].screened(hour, closed_at)


def amendment_book(amendment: Amendment) -> Book:
    """An amendment that is not stored yet comes after all the others, and knows every outage so far."""
    day, hour = amendment.date, amendment.hour
    shelf = Shelf(day, hour)
    earlier = Amendment.objects.current().filter(date=day, hour=hour)
    if amendment.pk:
        earlier = earlier.filter(pk__lt=amendment.pk)
    withdrawn = Withdrawal.objects.current().filter(date=day, hour=hour, after_amendments__lte=earlier.count())
    return replace(
        shelf.limited_book(hour),
        offers=[offer for _, offer in queries.entered_offers(day, hour=hour, market=Market.DA)],
        awards=as_records(records.Award, _from_day_ahead_runs(day).filter(hour=hour)),
        withdrawn=frozenset(withdrawn.values_list("resource", "service")),
        outages=[*known_outages(day, hour, Market.DA), *_outages_reported_before(amendment)],
    )


def _outages_reported_before(amendment: Amendment) -> list[real_time.Outage]:
    day, hour = amendment.date, amendment.hour
    if not amendment.pk:
        return known_outages(day, hour, Market.RT)
    return outages_seen_by_step(day, hour, amendment.step) if amendment.step else []
