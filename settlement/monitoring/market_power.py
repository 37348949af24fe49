"""Pricing and withholding by a pivotal SC, from a day's Day-Ahead books. It reads no database."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from heapq import nlargest
from itertools import product
from operator import attrgetter
from statistics import median_low
from typing import NamedTuple

from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.holdings import empty_row
from market.rules.numbers import ZERO, round_down, round_half_away, split
from market.rules.opening import Opening
from market.rules.real_time import Outage
from market.rules.records import Offer, Resource
from market.rules.requirements import schedules_of
from market.rules.room import Room
from market.rules.study.concentration import Concentration, concentrations
from market.rules.study.designs import clear_day_ahead
from market.rules.terms import DECLARED, SERVICE_NAMES, UPWARD, AwardKind, Market, Service
from portal.wording import counted, money, number
from settlement.monitoring.findings import Finding, Game, Thresholds
from settlement.monitoring.reclearing import MOST_RECLEARED, Recleared, reclear

_LEAST_USUAL = Decimal(1)
"""A usual bid below this counts as this, or else any price would be many times a bid of 0."""


@dataclass(frozen=True)
class Background:
    """What the books do not tell."""

    usual_bids: Callable[[str], Mapping[tuple[str, str], Decimal]]
    """Given an SC, its median winning bid on earlier days, by resource and service."""
    certified_mw: Callable[[str, Service], Decimal]
    """The most that a resource was allowed to offer at the gate."""
    outages: Mapping[int, Sequence[Outage]]
    """By hour, those known at the gate, even if the market takes no notice of them."""


def watch_day_ahead(
    books: Sequence[Book], background: Background, thresholds: Thresholds
) -> tuple[dict[int, list[Concentration]], list[Finding]]:
    """Return each hour's concentration, and the findings."""
    openings = [Opening(book, Market.DA) for book in books]
    sequential = clear_day_ahead(books, substitution=False)
    usual = _UsualBids(background, openings, sequential)
    by_hour = {}
    findings: list[Finding] = []
    for opening, cleared in zip(openings, sequential, strict=True):
        rows = by_hour[cleared.hour] = concentrations(opening, cleared)
        for region in opening.book.regions(Market.DA):
            if tight := [row for row in rows if row.region == region and (row.pivotal or not row.supply)]:
                findings += _Region(opening, region, background, usual, thresholds).findings(tight)
    return by_hour, [finding for finding in findings if finding.amount >= thresholds.least_amount]


class _UsualBids:
    def __init__(self, background: Background, openings: Sequence[Opening], results: Sequence[Cleared]) -> None:
        self._earlier = background.usual_bids
        self._own: dict[tuple[str, Service], dict[int, Decimal]] = defaultdict(dict)
        self._by_sc: dict[tuple[str, Service], list[Decimal]] = defaultdict(list)
        for opening, cleared in zip(openings, results, strict=True):
            sold = {(award.resource, award.service) for award in cleared.awards if award.kind == AwardKind.SOLD}
            for bid in opening.bids:
                if (bid.resource, bid.service) in sold:
                    self._own[bid.resource, bid.service][cleared.hour] = bid.price or ZERO
                    self._by_sc[opening.book.resources[bid.resource].sc, bid.service].append(bid.price or ZERO)

    def own(self, resource: Resource, service: Service, hour: int) -> Decimal | None:
        """From earlier days, or else from the day's other hours."""
        if (earlier := self._earlier(resource.sc).get((resource.code, service))) is not None:
            return earlier
        today = [price for of, price in self._own[resource.code, service].items() if of != hour]
        return median_low(today) if today else None

    def own_or_rivals(self, resource: Resource, service: Service, hour: int) -> Decimal | None:
        """With no earlier days, the rivals' bids count too: a newcomer may have bid high all day."""
        own = self.own(resource, service, hour)
        if (resource.code, service) in self._earlier(resource.sc):
            return own
        alike = _as_good_as(service)
        rivals = [price for (sc, of), won in self._by_sc.items() if sc != resource.sc and of in alike for price in won]
        if not rivals:
            return own
        return median_low(rivals) if own is None else min(own, median_low(rivals))


def _as_good_as(service: Service) -> Sequence[Service]:
    return UPWARD[: UPWARD.index(service) + 1] if service in UPWARD else (service,)


class _Unoffered(NamedTuple):
    sc: str
    auction: Concentration
    mw: Decimal
    fuller_bids: Sequence[Offer]


class _Region:
    """One region and hour in which some auction cannot do without an SC."""

    def __init__(
        self, opening: Opening, region: str, background: Background, usual: _UsualBids, thresholds: Thresholds
    ) -> None:
        self._book, self._region = opening.book, region
        self._holdings = opening.holdings
        self._background = background
        self._usual = usual
        self._thresholds = thresholds
        self._bids = {(bid.resource, bid.service): bid for bid in opening.bids}
        self._schedules = schedules_of(self._book.schedules, Market.DA)
        self._room = Room(self._book, background.outages.get(self._book.hour, ()), self._schedules)
        self._members: dict[str, list[Resource]] = defaultdict(list)
        for code, resource in sorted(self._book.resources.items()):
            if self._book.region(code, Market.DA) == region:
                self._members[resource.sc].append(resource)

    @cached_property
    def _actual(self) -> Recleared:
        return reclear(self._book, self._region)

    @cached_property
    def _won(self) -> Mapping[tuple[str, Service], Decimal]:
        return {(award.resource, award.service): award.mw for award in self._actual.awards}

    def findings(self, tight: Sequence[Concentration]) -> Iterator[Finding]:
        pivotal = {sc: [row.service for row in tight if sc in row.pivotal] for sc in self._members}
        yield from self._pricing(pivotal)
        unoffered = [self._unoffered(sc, row) for sc in self._members for row in tight if row.is_short_without(sc)]
        for each in nlargest(MOST_RECLEARED, filter(None, unoffered), key=attrgetter("mw")):
            yield self._withholding(each)

    def _raised_bids(self, sc: str, pivotal: Sequence[Service]) -> Iterator[tuple[Offer, Decimal]]:
        """Each with its usual price. Under substitution, the better services that the ISO would turn to count too."""
        services = set(pivotal)
        if self._book.settings.substitution:
            services.update(*map(_as_good_as, pivotal))
        for resource, service in product(self._members[sc], sorted(services)):
            if (bid := self._bids.get((resource.code, service))) and self._holdings.available(bid):
                find = self._usual.own_or_rivals if (resource.code, service) in self._won else self._usual.own
                usual = find(resource, service, self._book.hour)
                if usual is not None and (bid.price or 0) >= self._thresholds.bid_multiple * max(usual, _LEAST_USUAL):
                    yield bid, usual

    def _pricing(self, pivotal: Mapping[str, Sequence[Service]]) -> Iterator[Finding]:
        """All raised bids are lowered together, or two SCs that raise theirs would each hide behind the other."""
        raised = {bid: usual for sc, services in pivotal.items() for bid, usual in self._raised_bids(sc, services)}
        if not raised:
            return
        by_price = sorted(raised, key=attrgetter("price"))
        blamed = [bid for bid in by_price if self._sets_the_price(bid)] or by_price[-1:]
        dearest = {self._book.resources[bid.resource].sc: bid for bid in blamed}
        other = self._recleared([replace(bid, price=usual) for bid, usual in raised.items()])
        shares = split(self._at_stake(other), dict.fromkeys(dearest, 1))
        for sc, bid in dearest.items():
            effect = "set the price" if self._sets_the_price(bid) else "so raised what the ISO paid"
            what = (
                f"{sc} was pivotal in {' and '.join(SERVICE_NAMES[service] for service in pivotal[sc])}. "
                f"{bid.resource} bid {money(bid.price or ZERO)} for {SERVICE_NAMES[bid.service]}, against a usual "
                f"winning bid of {money(raised[bid])}, and {effect}."
            )
            if len(dearest) > 1:
                what += f" The amount at stake is shared equally by {' and '.join(sorted(dearest))}, which all did so."
            otherwise = f"with the pivotal SCs' {counted(len(raised), 'raised bid')} at the usual price"
            finding = self._finding(Game.PIVOTAL_PRICE, sc, bid.service, other, what=what, otherwise=otherwise)
            yield replace(finding, amount=shares[sc])

    def _sets_the_price(self, bid: Offer) -> bool:
        return (bid.resource, bid.service) in self._won and bid.price == self._actual.prices[bid.service]

    def _unoffered(self, sc: str, auction: Concentration) -> _Unoffered | None:
        """An SC that offers nothing has no supply, so is not pivotal. It counts if it usually wins."""
        service, hour = auction.service, self._book.hour
        members = [each for each in self._members[sc] if self._background.certified_mw(each.code, service)]
        if sc not in auction.supply:
            members = [each for each in members if self._usual.own(each, service, hour) is not None]
        fuller = []
        unoffered = ZERO
        for resource in members:
            bid = self._bids.get((resource.code, service))
            offered = self._holdings.available(bid) if bid else ZERO
            if (could := self._could_offer(resource, service)) > offered:
                unoffered += could - offered
                price = bid.price if bid and offered else self._usual.own_or_rivals(resource, service, hour)
                if price is None:
                    price = self._actual.prices[service] or ZERO
                row = Offer(Market.DA, resource.code, service, could, price, same_capacity=False)
                fuller.append(replace(row, paid_as_bid=bool(bid and bid.paid_as_bid)))
        supply = auction.supply.get(sc, ZERO)
        if fuller and 100 * unoffered >= self._thresholds.unoffered_pct * (supply + unoffered):
            return _Unoffered(sc, auction, mw=unoffered, fuller_bids=fuller)
        return None

    def _withholding(self, unoffered: _Unoffered) -> Finding:
        sc, auction, mw, fuller_bids = unoffered
        supply = auction.supply.get(sc, ZERO)
        return self._finding(
            Game.WITHHOLDING,
            sc,
            auction.service,
            self._recleared(fuller_bids),
            what=f"The other SCs offered {number(auction.supply_mw - supply)} of the {number(auction.need_mw)} MW of "
            f"{SERVICE_NAMES[auction.service]} needed. {sc} offered {number(supply)} MW, and left {number(mw)} "
            f"certified, available MW unoffered, on {', '.join(row.resource for row in fuller_bids)}.",
            otherwise="with those MW offered at each resource's bid, or else at its usual one",
        )

    def _could_offer(self, resource: Resource, service: Service) -> Decimal:
        """What its certificate, outages, energy schedule and other awards leave."""
        code = resource.code
        schedule = self._schedules.get(code)
        is_off_line = resource.min_mw > 0 and not (schedule and schedule.mw) and (code, service) not in self._bids
        if self._holdings.held(code, service) or (is_off_line and not DECLARED[service].starts_off_line):
            return ZERO
        room = min(self._room.span(empty_row(code, service, is_self_provided=False)))
        if service in UPWARD:
            room -= sum(self._won.get((code, other), ZERO) for other in UPWARD if other != service)
        return round_down(min(room, self._background.certified_mw(code, service)))

    def _recleared(self, rows: Sequence[Offer]) -> Recleared:
        """The hour with these rows in place of their own."""
        offers = {(row.resource, row.service): row for row in (*self._book.offers, *rows)}
        return reclear(replace(self._book, offers=list(offers.values())), self._region)

    def _at_stake(self, other: Recleared) -> Decimal:
        short = max(ZERO, self._actual.shortfall_mw - other.shortfall_mw)
        return self._actual.cost - other.cost + round_half_away(short * self._book.settings.price_cap)

    def _finding(
        self, game: Game, sc: str, service: Service, other: Recleared, *, what: str, otherwise: str
    ) -> Finding:
        otherwise = f"The Day-Ahead market, cleared again {otherwise}."
        if (price := other.prices[service]) is not None:
            otherwise += f" {SERVICE_NAMES[service]} then clears at {money(price)}."
        if (short := self._actual.shortfall_mw - other.shortfall_mw) > 0:
            otherwise += f" It is {number(short)} MW less short, which the amount at stake counts at the price cap."
        return Finding(
            game=game,
            hour=self._book.hour,
            sc=sc,
            market=Market.DA,
            region=self._region,
            service=service,
            amount=self._at_stake(other),
            cost=self._actual.cost,
            cost_otherwise=other.cost,
            what=what,
            otherwise=otherwise,
        )
