"""What the markets would do as things stand. Nothing here stores anything or needs the solver."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from market.bidding.models import Bid, Schedule
from market.clearing import queries
from market.clearing.books import (
    EVERYTHING,
    Extract,
    MarketShelf,
    Screened,
    Shelf,
    amendment_book,
    bearing_on_requirements,
    market_book,
)
from market.clearing.models import Amendment, Award, Transfer
from market.compliance.queries import eligibility
from market.outages.models import Outage
from market.registry.queries import approved, by_hour, resources_on, settings_for, time_zone
from market.rules import real_time, records, trading_time
from market.rules.additions import Bought, amended, purchased
from market.rules.balance import rises_in_demand
from market.rules.deliverable import Deliverable, deliverable
from market.rules.opening import Opening
from market.rules.outcomes import Outcome, Verdict
from market.rules.terms import Market, ResourceKind, Service
from portal.db.scoping import NOTHING

LOSSES = (Verdict.FORCED_BACK, Verdict.CUT, Verdict.LEFT_OUT)


def preview_amendment(day: date, hour: int, zone: str, service: Service, mw: Decimal, now: datetime) -> Bought:
    """What one more amendment would buy. Each winner is paid its own bid, and `price` is the dearest of them."""
    book = amendment_book(Amendment(date=day, hour=hour))
    certificates = eligibility()
    bidders = (row.resource for row in book.offers if row.service == service)
    lapsed = {(code, service) for code in bidders if certificates.standing(code, service, day, now).reason}
    return amended(replace(book, withdrawn=book.withdrawn | lapsed), records.Amendment(zone, service, mw))


def preview_hour_ahead(day: date, hour: int, zone: str, service: Service, mw: Decimal) -> Bought:
    """What an auction for `mw` would buy from the Hour-Ahead bids so far, apart from the market's other auctions."""
    closes_at = trading_time.gate(Market.HA, day, hour, time_zone())
    book = market_book(Market.HA, day, hour, closed_at=closes_at).book
    opened = replace(
        book,
        awards=[*book.awards, *Opening(book, Market.HA).cleared.awards],
        withdrawn=frozenset((row.resource, row.service) for row in book.offers),  # It closes only Day-Ahead rows.
        lapsed=frozenset(),
    )
    return purchased(opened, records.Purchase(zone, service, mw))


def losses_at_gate(market: Market, day: date, hour: int, resources: Collection[str] | None = None) -> list[Outcome]:
    """What a market that has not been cleared yet would buy back by force, cut or leave out, as things stand."""
    extract = EVERYTHING if resources is None else _extract_for_losses(market, day, resources)
    shelf = MarketShelf(market, day, hour, resources, extract=extract)
    return losses_in(_at_gate(shelf, hour), market, resources)


def losses_of_day(market: Market, day: date, hours: Iterable[int], sc: str) -> dict[int, list[Outcome]]:
    """The same for several hours of one SC. Kept for older programs: use `losses_in` on each of `books_of_sc`."""
    own = set(resources_on(day, sc))
    return {hour: losses_in(screened, market, own) for hour, screened in books_of_sc(market, day, hours, sc).items()}


def books_of_sc(market: Market, day: date, hours: Iterable[int], sc: str) -> dict[int, Screened]:
    """Each hour as its gate would find it: the SC's rows, schedules and awards, and what of others bears on them."""
    own = set(resources_on(day, sc))
    shelf = MarketShelf(market, day, resources=own, sc=sc, extract=_extract_for_losses(market, day, own))
    return {hour: _at_gate(shelf, hour) for hour in hours}


def losses_in(screened: Screened, market: Market, resources: Collection[str] | None) -> list[Outcome]:
    outcomes = [*screened.left_out, *Opening(screened.book, market).cleared.outcomes]
    return [each for each in outcomes if each.verdict in LOSSES and (resources is None or each.resource in resources)]


def _at_gate(shelf: MarketShelf, hour: int) -> Screened:
    return shelf.screened(hour, closed_at=trading_time.gate(shelf.market, shelf.day, hour, shelf.time_zone))


def _extract_for_losses(market: Market, day: date, resources: Collection[str]) -> Extract:
    schedules = Q(resource__in=resources)
    if market == Market.DA:
        return Extract(schedules & Q(market=Market.DA))
    rows = Bid.objects.current().filter(date=day, market=market, resource__in=resources, self_provided=True)
    self_provided = list(rows.values_list("hour", "resource"))
    if self_provided:
        # The whole market's schedules set the limit on an increase, but it is 0 where the SC's demand has not risen.
        hours = {hour for hour, _ in self_provided} & _hours_of_more_demand(day, resources)
        schedules |= Q(hour__in=hours) & bearing_on_requirements(day)
    if settings_for(day).check_room:
        return Extract(schedules)
    # Otherwise a resource's range and reach matter only where it takes on more.
    targets = Transfer.objects.filter(date=day, to_resource__in=resources).values_list("to_resource", flat=True)
    return Extract(schedules, day_ahead_rows_of={*targets, *(code for _, code in self_provided)})


def _hours_of_more_demand(day: date, resources: Collection[str]) -> set[int]:
    """The hours in which the demand of these resources' SCs has risen in some zone, and so perhaps in its region."""
    owners = approved().filter(pk__in=resources).values("sc")
    rows = Schedule.objects.current().filter(date=day, resource__sc__in=owners, resource__kind=ResourceKind.LOAD)
    known = resources_on(day)
    return {hour for hour, own in by_hour(records.Schedule, rows).items() if rises_in_demand(known, own, region_of=str)}


def deliverable_holdings(
    day: date, hours: Iterable[int] | None = None, sc: str | None = None, resources: Collection[str] | None = None
) -> list[Deliverable]:
    """Every holding of these hours, with what can be delivered of it after all the outages reported so far."""
    has_room_checked = settings_for(day).check_room
    own: dict[str, object] = {"resource__sc": sc} if sc else {}
    if resources is not None:
        own["resource__in"] = resources
    shelf = Shelf(day, schedules=Q(**own) if has_room_checked else NOTHING)
    wanted = shelf.hours if hours is None else list(hours)
    awards = shelf.rows(records.Award, Award, hour__in=wanted, **own)
    outages = shelf.rows(real_time.Outage, Outage, hour__in=wanted, **own)
    in_doubt = NOTHING
    for hour in wanted:
        if codes := {each.resource for each in (awards[hour] if has_room_checked else outages[hour])}:
            in_doubt |= Q(hour=hour, resource__in=codes)
    offers: dict[int, list[records.Offer]] = defaultdict(list)
    for hour, offer in queries.entered_offers(day, in_doubt):
        offers[hour].append(offer)
    holdings: list[Deliverable] = []
    for hour in wanted:
        book = replace(shelf.book(hour), offers=offers[hour], awards=awards[hour], outages=outages[hour])
        holdings += deliverable(book)
    return holdings
