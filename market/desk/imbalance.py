"""The energy that an SC's schedules and trades leave unbalanced, and what that is likely to cost."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Q

from market.bidding.models import Trade
from market.bidding.queries import schedules_by_hour
from market.desk.queries import RECENT_DAYS
from market.operations.models import EnergyPrice
from market.registry.queries import by_hour, resources_on, time_zone
from market.rules import records
from market.rules.balance import balances, unbalanced
from market.rules.numbers import ZERO
from market.rules.terms import ENERGY, INTERVALS
from market.rules.trading_time import DAY, REPEATED_HOUR, hours_of
from portal.files.hours import hour_before_repeated
from portal.intake.sheets import grouped_by


@dataclass(frozen=True)
class Imbalance:
    hour: int
    mw: Decimal
    """What the SC lacks in all zones together. Below 0 it is a surplus."""
    zone: str
    """Where most of that is."""
    likely_cost: Decimal | None
    """Below 0 it is paid to the SC. None if one of its zones has no recent price."""


def imbalances(sc: str, day: date, hours: Iterable[int], latest_date: date) -> Iterator[Imbalance]:
    """An hour whose zones cancel out is balanced. The prices are the last ones of the week up to `latest_date`."""
    resources = resources_on(day, sc)
    schedules = schedules_by_hour(date=day, resource__in=list(resources))
    agreed = Trade.objects.filter(Q(seller=sc) | Q(buyer=sc), date=day, service=ENERGY, status=Trade.Status.MATCHED)
    trades = by_hour(records.Trade, agreed)
    prices = _recent_energy_prices(latest_date)
    twin = hour_before_repeated(hours_of(day, time_zone())) or REPEATED_HOUR
    for hour in hours:
        of_hour = prices.get(twin if hour == REPEATED_HOUR else hour, {})
        zones = unbalanced(sc, balances(resources, schedules[hour], trades[hour]), of_hour)
        if mw := sum((zone.mw for zone in zones), ZERO):
            worst = max(zones, key=lambda each: each.mw / mw)
            yield Imbalance(hour, mw, worst.zone, likely_cost=total_of(zone.likely_cost for zone in zones))


def total_of(costs: Iterable[Decimal | None]) -> Decimal | None:
    """None if one of them is not known."""
    total = ZERO
    for cost in costs:
        if cost is None:
            return None
        total += cost
    return total


def _recent_energy_prices(latest_date: date) -> dict[int, dict[str, Decimal]]:
    """By hour and zone, the mean of the last day that has a price."""
    recent = EnergyPrice.objects.current().filter(date__range=(latest_date - RECENT_DAYS * DAY, latest_date))
    rows = recent.order_by("date").values_list("date", "hour", "zone", "interval", "price")
    prices: dict[int, dict[str, Decimal]] = {}
    for (_, hour, zone), own in grouped_by(rows, lambda row: row[:3]).items():
        prices.setdefault(hour, {})[zone] = _mean({interval: price for *_, interval, price in own})
    return prices


def _mean(by_interval: Mapping[int | None, Decimal]) -> Decimal:
    """An interval's own price replaces its hour's."""
    prices = [by_interval.get(interval, by_interval.get(None)) for interval in INTERVALS]
    given = [price for price in prices if price is not None]
    return sum(given, ZERO) / len(given)
