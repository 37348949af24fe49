"""Regulation Up beyond its own requirement stands in for reserve, so a call may take it (§8.2.3.6(b))."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal

from market.clearing.books import Shelf
from market.clearing.forecasts import requirements_by_hour
from market.clearing.models import Auction
from market.clearing.previews import deliverable_holdings
from market.rules.numbers import ZERO
from market.rules.terms import Market, Service

ADDED_TO_COVER_GAPS: list[Callable[[date], Mapping[tuple[int, str, Service], Decimal]]] = []
"""The control room adds one. By hour, region and service, it gives the MW of a requirement that are no greater need."""


def _required(day: date, hour: int) -> dict[str, Decimal]:
    cleared = Auction.objects.current().filter(date=day, hour=hour, market=Market.HA, service=Service.RU)
    required = dict(cleared.values_list("region", "requirement_mw"))
    if not required:
        needed = requirements_by_hour(day, Market.HA, [Shelf(day, hour).book(hour)])[hour]
        required = {region: mw for (region, service), mw in needed.items() if service == Service.RU}
    for added_on in ADDED_TO_COVER_GAPS:
        added = added_on(day)
        required = {
            region: max(ZERO, mw - added.get((hour, region, Service.RU), ZERO)) for region, mw in required.items()
        }
    return required


def spare_regulation(day: date, hour: int) -> dict[str, Decimal]:
    """MW by Hour-Ahead region. What an outage takes is lost from the surplus first, because regulation comes first."""
    deliverable: dict[str, Decimal] = defaultdict(Decimal)
    for holding in deliverable_holdings(day, [hour]):
        if holding.service == Service.RU:
            deliverable[holding.region] += holding.deliverable_mw
    required = _required(day, hour)
    return {region: max(ZERO, mw - required.get(region, ZERO)) for region, mw in deliverable.items()}
