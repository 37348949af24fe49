"""What the ISO requires of each service in each hour and Day-Ahead region, and what is set against that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache, partial

from django.db.models import Q

from market.bidding.models import Bid, Forecast, Schedule, Trade
from market.clearing import queries as clearing
from market.clearing.books import Shelf, bearing_on_requirements
from market.clearing.models import Amendment, Auction, Award
from market.registry.queries import by_hour
from market.rules import records
from market.rules.balance import rises_in_demand
from market.rules.book import region_of
from market.rules.numbers import ZERO, Ratio, round_down
from market.rules.requirements import requirements
from market.rules.terms import ENERGY, MARKETS, AwardKind, Market, ResourceKind, Service
from portal.db.reading import decoded_rows

Place = tuple[int, str, Service]
"""An hour, a Day-Ahead region and a service."""


def _by_market() -> dict[Market, Decimal]:
    return dict.fromkeys(MARKETS, ZERO)


@dataclass(slots=True)
class Pool:
    """One service in one hour and Day-Ahead region. Of the trades it has only one SC's."""

    required: dict[Market, Decimal] = field(default_factory=dict)
    provided: dict[Market, dict[str, Decimal]] = field(default_factory=lambda: {market: {} for market in MARKETS})
    """Each SC's Day-Ahead self-provision, and its Hour-Ahead increase."""
    net_bought: dict[Market, Decimal] = field(default_factory=_by_market)
    bought_mw: dict[Market, Decimal] = field(default_factory=_by_market)
    cost: dict[Market, Decimal] = field(default_factory=_by_market)
    has_hour_ahead_need: bool = False

    def provide(self, market: Market, sc: str, mw: Decimal) -> None:
        self.provided[market][sc] = self.provided[market].get(sc, ZERO) + mw

    def clearing_price(self, market: Market) -> Ratio | None:
        return Ratio(self.cost[market]) / Ratio(self.bought_mw[market]) if self.bought_mw[market] else None


class DayPools:
    """Until a market is published, the forecast stands in for it, with the SC's own self-provision and no other's."""

    def __init__(self, day: date, sc: str, hours: tuple[int, ...], resources: Mapping[str, records.Resource]) -> None:
        self.day = day
        self.sc = sc
        self.hours = hours
        self.resources = resources
        self.congestion = clearing.congestion(day)
        self._region = cache(self._region_of)
        self.by_place: dict[Place, Pool] = defaultdict(Pool)
        self.published: dict[Market, set[int]] = {market: set() for market in MARKETS}
        """The hours for which each market has results."""
        self._add_auctions()
        self._add_accepted_self_provision()
        if not self.published[Market.DA]:
            self._add_forecast(Market.DA)
            for (hour, code, service), mw in self._offered_self_provision(Market.DA).items():
                self._at(hour, resources[code].zone, service).provide(Market.DA, sc, mw)
        elif self.published[Market.HA] != set(hours):
            self._add_forecast(Market.HA)
            self._add_offered_increases()
        self._add_trades()

    def _region_of(self, hour: int, zone: str) -> str:
        return region_of(zone, self.congestion.get(hour), Market.DA)

    def _at(self, hour: int, zone: str, service: Service) -> Pool:
        return self.by_place[hour, self._region(hour, zone), service]

    def _require(self, market: Market, pool: Pool, mw: Decimal) -> None:
        pool.required[market] = pool.required.get(market, ZERO) + mw

    def _add_auctions(self) -> None:
        columns = ("market", "hour", "region", "service", "requirement_mw", "need_mw", "bought_mw", "price")
        auctions = Auction.objects.current().filter(date=self.day).values_list(*columns)
        for market, hour, region, service, required_mw, need_mw, bought_mw, price in decoded_rows(auctions):
            self.published[market].add(hour)
            pool = self._at(hour, region, service)
            self._require(market, pool, required_mw)
            pool.has_hour_ahead_need |= market == Market.HA and need_mw > 0
            if price is not None:
                pool.bought_mw[market] += bought_mw
                pool.cost[market] += bought_mw * price
        amendments = Amendment.objects.current().filter(date=self.day)
        for hour, zone, service, mw in amendments.values_list("hour", "zone", "service", "mw"):
            self._require(Market.DA, self._at(hour, zone, service), mw)

    def _add_accepted_self_provision(self) -> None:
        awards = Award.objects.current().filter(date=self.day, kind=AwardKind.SELF)
        rows = awards.values_list("market", "hour", "resource", "service", "mw")
        for market, hour, code, service, mw in decoded_rows(rows):
            resource = self.resources[code]
            self._at(hour, resource.zone, service).provide(market, resource.sc, mw)

    def _add_forecast(self, market: Market) -> None:
        rows = Forecast.objects.filter(date=self.day, market=market).values_list("hour", "region", "service", "mw")
        for hour, region, service, mw in list(rows) or self._unpublished_forecast(market):
            if hour not in self.published[market]:
                self._require(market, self._at(hour, region, service), mw)

    def _unpublished_forecast(self, market: Market) -> Iterator[tuple[int, str, Service, Decimal]]:
        """The scheduler publishes no forecast for a day that was loaded from files."""
        shelf = Shelf(self.day, schedules=bearing_on_requirements(self.day))
        accepted = Award.objects.current().filter(date=self.day, market=Market.DA, kind=AwardKind.SELF)
        awards = by_hour(records.Award, accepted)
        for hour in self.hours:
            for (region, service), mw in requirements(shelf.book(hour), market, awards[hour]).items():
                yield hour, region, service, mw

    def _offered_self_provision(self, market: Market) -> dict[tuple[int, str, Service], Decimal]:
        bids = Bid.objects.current().filter(date=self.day, market=market, self_provided=True, resource__sc=self.sc)
        rows = bids.exclude(hour__in=self.published[market]).values_list("hour", "resource", "service", "mw")
        return {(hour, code, service): mw for hour, code, service, mw in rows}

    def _add_offered_increases(self) -> None:
        """An increase counts only as far as the SC's scheduled demand has risen (§8.6.4.2)."""
        offered = self._offered_self_provision(Market.HA)
        if not offered:
            return
        hours = {hour for hour, _, _ in offered}
        held = clearing.holdings(self.day, hour__in=hours, resource__in={code for _, code, _ in offered})
        increases: dict[Place, Decimal] = defaultdict(Decimal)
        for (hour, code, service), mw in offered.items():
            region = self._region(hour, self.resources[code].zone)
            increases[hour, region, service] += max(ZERO, mw - held.get((hour, code, service), ZERO))
        loads = Schedule.objects.current().filter(date=self.day, hour__in=hours, resource__kind=ResourceKind.LOAD)
        schedules = by_hour(records.Schedule, loads)
        rises = {hour: rises_in_demand(self.resources, schedules[hour], partial(self._region, hour)) for hour in hours}
        for (hour, region, service), mw in increases.items():
            pool = self.by_place[hour, region, service]
            limit = round_down(rises[hour].get((region, self.sc), 0) * Ratio(pool.required.get(Market.HA, ZERO)))
            pool.provide(Market.HA, self.sc, min(mw, limit))

    def _add_trades(self) -> None:
        own = Q(buyer=self.sc) | Q(seller=self.sc)
        matched = Trade.objects.filter(own, date=self.day, status=Trade.Status.MATCHED).exclude(service=ENERGY)
        rows = matched.values_list("market", "hour", "zone", "service", "buyer", "mw")
        for market, hour, zone, service, buyer, mw in rows:
            self._at(hour, zone, service).net_bought[market] += mw if buyer == self.sc else -mw
