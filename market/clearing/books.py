"""From the database to the rules' books, leaving out the rows that are no longer good (§8.4, §8.10)."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from market.bidding.models import Bid, Requirement, Ruling, Schedule
from market.bidding.offers import OFFER_FIELDS, offer_of, problems_of
from market.clearing import queries
from market.clearing.models import Amendment, Award, Withdrawal
from market.compliance.queries import eligibility
from market.registry.queries import by_hour, resources_on, settings_for, zone_codes
from market.rules import outcomes, records
from market.rules.book import Book
from market.rules.offer_checks import form_problem
from market.rules.outcomes import Verdict
from market.rules.terms import AwardKind, Market, Service
from market.rules.trading_time import hours_of

Key = tuple[str, Service]


class Shelf:
    """A day's books before any bid is in them, or one hour's."""

    def __init__(self, day: date, hour: int | None = None) -> None:
        self.day, self.settings = day, settings_for(day)
        self.hours = hours_of(day, self.settings.time_zone)
        self._where = {"date": day, **({"hour": hour} if hour else {})}
        self._zones, self._resources, self._congestion = zone_codes(), resources_on(day), queries.congestion(day)
        self._schedules = self.rows(records.Schedule, Schedule)
        self._requirements = self.rows(records.Requirement, Requirement)
        self._amendments = self.rows(records.Amendment, Amendment)

    def rows(self, kind: Any, model: Any, **more: Any) -> dict[int, list[Any]]:
        return by_hour(kind, model.objects.current().filter(**self._where, **more))

    def book(self, hour: int) -> Book:
        return Book(
            hour,
            self.settings,
            self._zones,
            self._resources,
            self._congestion.get(hour),
            self._schedules[hour],
            self._requirements[hour],
            amendments=self._amendments[hour],
        )


@dataclass
class Screened:
    """A book ready to clear, and what is needed to record each row's outcome."""

    book: Book
    rows: dict[Key, tuple[int, bool]] = field(default_factory=dict)
    """The stored bid's key, and whether it is paid as bid."""
    left_out: list[outcomes.Outcome] = field(default_factory=list)


def _day_ahead_offers(day: date, hour: int) -> list[records.Offer]:
    return [offer for _, offer in queries.entered_offers(day, hour=hour, market=Market.DA)]


def market_book(market: Market, day: date, hour: int, closed_at: datetime) -> Screened:
    shelf = Shelf(day, hour)
    book, certificates = shelf.book(hour), eligibility()
    where = {"date": day, "hour": hour, "market": market}
    rulings = {(row.resource_id, row.service): row for row in Ruling.objects.current().filter(**where)}
    awards = shelf.rows(records.Award, Award, market=Market.DA)[hour] if market == Market.HA else []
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
    lapsed = set()
    if market == Market.HA:
        for (_, resource, service), mw in queries.holdings(day, hour=hour, market=Market.DA).items():
            key, ruling = (resource, service), rulings.get((resource, service))
            if not (ruling.eligible if ruling else certificates.standing(*key, day, closed_at).covers(mw)):
                lapsed.add(key)
        offers += _day_ahead_offers(day, hour)
    screened.book = replace(book, offers=offers, awards=awards, lapsed=frozenset(lapsed))
    return screened


def amendment_book(amendment: Amendment) -> Book:
    day, hour = amendment.date, amendment.hour
    shelf = Shelf(day, hour)
    earlier = Amendment.objects.current().filter(date=day, hour=hour, pk__lt=amendment.pk).count()
    withdrawn = Withdrawal.objects.current().filter(date=day, hour=hour, after_amendments__lte=earlier)
    return replace(
        shelf.book(hour),
        offers=_day_ahead_offers(day, hour),
        awards=shelf.rows(records.Award, Award, market=Market.DA)[hour],
        withdrawn=frozenset(withdrawn.values_list("resource", "service")),
    )
