"""What happens to holdings before any auction: buy-backs and self-provision (§8.5.2.2, §8.6.4.2)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain

from market.rules.balance import rises_in_demand
from market.rules.book import Book
from market.rules.holdings import Holdings
from market.rules.locations import Locations
from market.rules.numbers import ZERO, from_steps, ratio_of, round_down, split
from market.rules.outcomes import Cause, Outcome, Verdict, outcome_of
from market.rules.records import Award, Offer
from market.rules.requirements import Requirements
from market.rules.terms import AUCTIONED, UPWARD, AwardKind, Market, Service

Decision = tuple[Award | None, Outcome | None]
Allowances = Mapping[tuple[str, str, Service], Decimal]
"""The most that an SC's self-provision may grow, by region, SC and service."""


def buy_backs(book: Book, rows: Sequence[Offer], holdings: Holdings) -> list[Decision]:
    """An Hour-Ahead row is a new total, and a lapsed certificate makes it 0. What does not fit goes back too."""
    totals = {(row.resource, row.service): row for row in rows}
    kept_upward: dict[str, Decimal] = defaultdict(Decimal)
    decisions: list[Decision] = []
    for service in AUCTIONED:
        for resource in holdings.holders(service):
            row = totals.get((resource, service))
            standing = holdings.standing.get((resource, service))
            held = holdings.held(resource, service)
            kept, cause = held, Cause.NONE
            if row:
                kept = min(held, row.mw)
            elif (resource, service) in book.lapsed:
                kept, cause = ZERO, Cause.CERTIFICATE
            if book.settings.check_room and standing:
                fitting = fitting_mw(standing, holdings, kept_upward[resource])
                if fitting < kept:
                    kept, cause = fitting, holdings.why_it_does_not_fit(standing)
            if service in UPWARD:
                kept_upward[resource] += kept
            if kept < held:
                award = Award(
                    market=Market.HA,
                    resource=resource,
                    service=service,
                    kind=AwardKind.BUY_BACK,
                    mw=held - kept,
                    of_self_provision=not holdings.sold(resource, service),
                    iso_ordered=bool(row and row.iso_ordered),
                )
                decisions.append((award, _buy_back_outcome(award, row, held, cause)))
            elif row and row.mw == held:
                decisions.append((None, outcome_of(row, Verdict.UNCHANGED)))
    return decisions


def fitting_mw(standing: Offer, holdings: Holdings, kept_by_better_services: Decimal) -> Decimal:
    """The most that a service can keep: the lesser of its range and reach, less what better upward services keep."""
    room = min(holdings.room.span(standing))
    if standing.service in UPWARD:
        room -= kept_by_better_services
    return max(ZERO, room)


def _buy_back_outcome(award: Award, row: Offer | None, held: Decimal, cause: Cause) -> Outcome:
    if row and not cause:
        return outcome_of(row, Verdict.BOUGHT_BACK, award.mw)
    return Outcome(
        resource=award.resource,
        service=award.service,
        offered_mw=held,
        bid_price=row.price if row else None,
        verdict=Verdict.FORCED_BACK,
        awarded_mw=award.mw,
        cause=cause,
    )


def hour_ahead_allowances(book: Book, requirements: Requirements) -> Allowances:
    rises = rises_in_demand(book.resources, book.schedules, lambda zone: book.region_of_zone(zone, Market.HA))
    return {
        (region, sc, service): round_down(part * ratio_of(requirements[region, service]))
        for (region, sc), part in rises.items()
        for service in AUCTIONED
    }


def increases(
    book: Book, rows: Sequence[Offer], holdings: Holdings, allowances: Allowances | None
) -> Iterator[Decision]:
    """Decide the self-provision rows of one service. The Day-Ahead market has no allowances."""
    asked = {row.resource: row.mw - holdings.held(row.resource, row.service) for row in rows}
    adding = {row.resource: min(asked[row.resource], holdings.room_to_self_provide(row)) for row in rows}
    causes: dict[str, Cause] = {}

    def hold_to(most: Decimal, group: Sequence[Offer], cause: Cause) -> None:
        wanted = {row.resource: adding[row.resource] for row in group}
        if sum(wanted.values()) > most:
            granted = split(most, wanted)
            for resource, mw in wanted.items():
                if granted.get(resource, ZERO) < mw:
                    adding[resource] = granted.get(resource, ZERO)
                    causes[resource] = cause

    groups: dict[tuple[str, str, Service], list[Offer]] = defaultdict(list)
    for row in rows:
        groups[book.region(row.resource, row.market), book.resources[row.resource].sc, row.service].append(row)
    if allowances is not None:
        for key, group in groups.items():
            hold_to(allowances.get(key, ZERO), group, Cause.DEMAND)
    if book.settings.limit_self_provision and rows:
        for most, group, cause in _maximums(book, rows, holdings):
            hold_to(most, group, cause)
    for row in chain.from_iterable(groups.values()):
        mw = adding[row.resource]
        award = Award(row.market, row.resource, row.service, AwardKind.SELF, mw) if mw else None
        if mw == asked[row.resource]:
            yield award, outcome_of(row, Verdict.SELF_PROVIDED, mw)
        else:
            yield award, outcome_of(row, Verdict.CUT, mw, causes.get(row.resource) or holdings.why_no_more_room(row))


def _maximums(book: Book, rows: Sequence[Offer], holdings: Holdings) -> Iterator[tuple[Decimal, list[Offer], Cause]]:
    """What each intertie, and then each zone, has room for, with the rows that add there (§8.6.4.3(d))."""
    market, service = Market(rows[0].market), rows[0].service
    locations = Locations(book, market)
    for region in book.regions(market):
        if bounds := locations.bounds(region, service, holdings, minimums=False):
            for name, steps in bounds.most_by_intertie.items():
                there = [row for row in rows if book.resources[row.resource].intertie == name]
                yield from_steps(steps), there, Cause.INTERTIE
            for name, steps in bounds.most_by_zone.items():
                there = [row for row in rows if book.resources[row.resource].zone == name]
                yield from_steps(steps), there, Cause.ZONE
