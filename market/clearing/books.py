"""From the database to the rules' books, leaving out the rows that are no longer good (§8.4, §8.10)."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from typing import TypeVar

from market.bidding.models import Bid, Requirement, Ruling, Schedule
from market.bidding.offers import OFFER_FIELDS, offer_of, problems_of
from market.clearing import queries
from market.clearing.models import Amendment, Award, IntertieLimit, Result, Transfer, Withdrawal, ZoneLimit
from market.compliance.queries import eligibility
from market.outages.queries import known_outages
from market.registry.queries import by_hour, resources_on, settings_for, zone_codes
from market.rules import outcomes, records
from market.rules.book import Book
from market.rules.eligibility import Eligibility
from market.rules.numbers import ZERO
from market.rules.offer_checks import form_problem
from market.rules.outcomes import Verdict
from market.rules.terms import AwardKind, Market, Service
from market.rules.trading_time import hours_of
from portal.intake.models import Versioned

Key = tuple[str, Service]
Record = TypeVar("Record")


class Shelf:
    """Reads once what all the books of a day share, or only one hour's part of it, and makes books from that.

    Its books have the settings, resources, schedules and requirements, but no bids, awards, outages or limits.
    """

    def __init__(self, day: date, hour: int | None = None) -> None:
        self.day = day
        self.settings = settings_for(day)
        self.hours = hours_of(day, self.settings.time_zone)
        self._where = {"date": day, "hour": hour} if hour else {"date": day}
        self._zones = zone_codes()
        self._resources = resources_on(day)
        self._congestion = queries.congestion(day)
        self._schedules = self.rows(records.Schedule, Schedule)
        self._requirements = self.rows(records.Requirement, Requirement)
        self._amendments = self.rows(records.Amendment, Amendment)

    def rows(
        self, kind: Callable[..., Record], model: type[Versioned | Result], **more: object
    ) -> dict[int, list[Record]]:
        """A model's current rows as the rules' records, by hour."""
        return by_hour(kind, model.objects.current().filter(**self._where, **more))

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
        )

    def limited_book(self, hour: int) -> Book:
        """The book with the limits of zones and interties."""
        return replace(
            self.book(hour),
            zone_limits=self.rows(records.ZoneLimit, ZoneLimit)[hour],
            intertie_limits=self.rows(records.IntertieLimit, IntertieLimit)[hour],
        )


@dataclass
class Screened:
    """A book ready to clear, and what is needed to record each row's outcome."""

    book: Book
    rows: dict[Key, tuple[int, bool]] = field(default_factory=dict)
    """The stored bid's key, and whether it is paid as bid."""
    left_out: list[outcomes.Outcome] = field(default_factory=list)
    transfers: list[int] = field(default_factory=list)
    """The stored key of each of the book's transfers."""


def _day_ahead_offers(day: date, hour: int, **where: object) -> list[records.Offer]:
    return [offer for _, offer in queries.entered_offers(day, hour=hour, market=Market.DA, **where)]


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


def market_book(
    market: Market, day: date, hour: int, closed_at: datetime, resources: Collection[str] | None = None
) -> Screened:
    """The book as the market has it when it closes. With `resources`, only their rows and transfers are in it."""
    shelf = Shelf(day, hour)
    book = shelf.limited_book(hour)
    certificates = eligibility()
    own = {} if resources is None else {"resource__in": resources}
    where = {"date": day, "hour": hour, "market": market, **own}
    rulings = {(row.resource_id, row.service): row for row in Ruling.objects.current().filter(**where)}
    awards = shelf.rows(records.Award, Award, run__market=Market.DA)[hour] if market == Market.HA else []
    sold = {(award.resource, award.service): award.kind != AwardKind.SELF for award in awards}
    screened, offers = Screened(book), []
    bids = Bid.objects.current().filter(**where).order_by("resource", "service")
    for row in bids.values_list("pk", *OFFER_FIELDS, "contract_ref", "curtailment_hours", named=True):
        key = (row.resource, row.service)
        ruling, standing = rulings.get(key), certificates.standing(*key, day, closed_at)
        offer = offer_of(row, ruling.paid_as_bid if ruling else standing.is_cost_based)
        problems = problems_of(row, offer, book.resources[row.resource], book.settings, None if ruling else standing)
        problem = next(problems, None) or form_problem(offer, sold.get(key))
        if ruling and not ruling.eligible and offer.mw:
            problem = ("resource", "its certificate was not good")
        screened.rows[key] = (row.pk, offer.paid_as_bid)
        if problem:
            screened.left_out.append(outcomes.outcome_of(offer, Verdict.LEFT_OUT, note=problem[1]))
        else:
            offers.append(offer)
    lapsed, transfers = set(), []
    if market == Market.HA:
        held: dict[Key, Decimal] = defaultdict(Decimal)
        for award in awards:
            held[award.resource, award.service] += award.mw
        for key, mw in held.items():
            ruling = rulings.get(key)
            if not (ruling.eligible if ruling else certificates.standing(*key, day, closed_at).covers(mw)):
                lapsed.add(key)
        offers += _day_ahead_offers(day, hour, **own)
        approved = Transfer.objects.filter(date=day, hour=hour, market=Market.DA, status=Transfer.Status.APPROVED)
        for transfer in approved.order_by("pk"):
            if resources is None or transfer.from_resource_id in resources:
                screened.transfers.append(transfer.pk)
                transfers.append(transfer_record(transfer, Market.DA, certificates, closed_at))
    screened.book = replace(
        book,
        offers=offers,
        awards=awards,
        lapsed=frozenset(lapsed),
        outages=known_outages(day, hour, market) if book.settings.check_room else (),
        transfers=transfers,
    )
    return screened


def amendment_book(amendment: Amendment) -> Book:
    """An amendment that is not stored yet comes after all the others."""
    day, hour = amendment.date, amendment.hour
    shelf = Shelf(day, hour)
    earlier = Amendment.objects.current().filter(date=day, hour=hour)
    if amendment.pk:
        earlier = earlier.filter(pk__lt=amendment.pk)
    withdrawn = Withdrawal.objects.current().filter(date=day, hour=hour, after_amendments__lte=earlier.count())
    return replace(
        shelf.limited_book(hour),
        offers=_day_ahead_offers(day, hour),
        awards=shelf.rows(records.Award, Award, run__market=Market.DA)[hour],
        withdrawn=frozenset(withdrawn.values_list("resource", "service")),
        outages=known_outages(day, hour, Market.DA),
    )
