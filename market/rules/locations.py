"""The minimums and maximums of zones, and the limits of interties, that hold in a market (§8.2.4, §8.4.7.3.2)."""

from collections import defaultdict
from decimal import Decimal

from market.rules.book import Book
from market.rules.holdings import Holdings
from market.rules.merit import Bounds
from market.rules.numbers import to_steps
from market.rules.terms import DOWNWARD, UPWARD, Market, Service


class Locations:
    """After the Day-Ahead market, an Hour-Ahead row replaces the whole Day-Ahead row."""

    def __init__(self, book: Book, market: Market) -> None:
        self._book, self._market = book, market
        markets = (Market.DA,) if market == Market.DA else (Market.DA, Market.HA)
        self.zones = {
            (row.zone, row.service): row for each in markets for row in book.zone_limits if row.market == each
        }
        self.interties = {row.intertie: row for each in markets for row in book.intertie_limits if row.market == each}
        self._imports: dict[str, list[str]] = defaultdict(list)
        if self.interties:
            for resource in book.resources.values():
                if resource.intertie in self.interties:
                    self._imports[resource.intertie].append(resource.code)

    def _interties_in(self, region: str) -> list[str]:
        return [name for name, codes in self._imports.items() if self._book.region(codes[0], self._market) == region]

    def _zones_in(self, region: str, service: Service) -> list[str]:
        limited = (zone for zone, of_service in self.zones if of_service == service)
        return [zone for zone in limited if self._book.region_of_zone(zone, self._market) == region]

    def limit_upward_services(self, region: str) -> bool:
        """Whether the region has a row for an upward service or an intertie."""
        return bool(self._interties_in(region)) or any(self._zones_in(region, service) for service in UPWARD)

    def bounds(self, region: str, service: Service, holdings: Holdings, minimums: bool = True) -> Bounds | None:
        """None if nothing limits the auction. Amendments and purchases pass `minimums=False`."""
        most_by_intertie = {}
        for name in self._interties_in(region):
            row = self.interties[name]
            most = row.up_mw if service in UPWARD else row.down_mw
            sharing = UPWARD if service in UPWARD else DOWNWARD
            if most is not None:
                held = sum(holdings.held(code, each) for code in self._imports[name] for each in sharing)
                most_by_intertie[name] = max(0, to_steps(most - held))
        most_by_zone, least_by_zone = {}, {}
        if zones := self._zones_in(region, service):
            held_in = self._held_by_zone(service, holdings)
            for zone in zones:
                limit = self.zones[zone, service]
                if limit.max_mw is not None:
                    most_by_zone[zone] = max(0, to_steps(limit.max_mw - held_in[zone]))
                if minimums and limit.min_mw is not None and limit.min_mw > held_in[zone]:
                    least_by_zone[zone] = to_steps(limit.min_mw - held_in[zone])
        if not (most_by_intertie or most_by_zone or least_by_zone):
            return None
        return Bounds(
            resources=self._book.resources,
            most_by_intertie=most_by_intertie,
            most_by_zone=most_by_zone,
            least_by_zone=least_by_zone,
        )

    def _held_by_zone(self, service: Service, holdings: Holdings) -> dict[str, Decimal]:
        held: dict[str, Decimal] = defaultdict(Decimal)
        for code in holdings.holders(service):
            held[self._book.resources[code].zone] += holdings.held(code, service)
        return held
