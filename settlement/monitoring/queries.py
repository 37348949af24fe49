from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

from django.db.models import Count, Max, Q, QuerySet, Sum

from market.clearing.models import MarketRun, Outcome
from market.registry.models import Resource
from market.registry.queries import names_of
from market.rules.terms import Market
from market.rules.trading_time import DAY, days_between
from portal.db.reading import decoded_rows
from settlement.monitoring.findings import Thresholds
from settlement.monitoring.models import Flag, ThresholdSet, WatchedDay
from settlement.statements.models import Settlement

_EVERY_HOUR = range(1, 26)


class Sources(NamedTuple):
    """The fields of `WatchedDay`: each changes whenever its part must be worked out again."""

    day_ahead: str = ""
    markets: str = ""
    settled: str = ""


def open_flags() -> QuerySet[Flag]:
    return Flag.objects.filter(status=Flag.Status.OPEN).order_by("-amount", "pk")


def _in_force(sets: Sequence[ThresholdSet], day: date) -> ThresholdSet | None:
    return max((each for each in sets if each.effective_from <= day), key=lambda each: each.pk, default=None)


def thresholds_on(day: date) -> Thresholds:
    stored = _in_force(list(ThresholdSet.objects.all()), day)
    return Thresholds(*(getattr(stored, name) for name in names_of(Thresholds))) if stored else Thresholds()


def stale_days(first: date = date.min, last: date = date.max) -> dict[date, Sources]:
    """The days whose figures are missing or out of date, newest first, with what they should now be made from."""
    within = Q(date__range=(first, last))
    runs = (
        MarketRun.objects.filter(within, published_at__isnull=False, superseded_at=None)
        .values_list("date")
        .annotate(count=Count("pk"), keys=Sum("pk"), first=Max("pk", filter=Q(market=Market.DA, hour=None)))
    )
    settlements = dict(Settlement.objects.filter(within).values_list("date").annotate(Max("pk")))
    sets = list(ThresholdSet.objects.all())
    wanted = {}
    for day, count, keys, day_ahead in runs:
        thresholds = getattr(_in_force(sets, day), "pk", 0)
        wanted[day] = Sources(
            day_ahead=f"{day_ahead} {thresholds}" if day_ahead else "",
            markets=f"{count} {keys}",
            settled=f"{settlements[day]} {thresholds}" if day in settlements else "",
        )
    rows = WatchedDay.objects.filter(within).values_list("date", *Sources._fields)
    stored = {day: Sources(*sources) for day, *sources in rows}
    days = sorted({*wanted, *stored}, reverse=True)
    return {day: wanted.get(day, Sources()) for day in days if wanted.get(day, Sources()) != stored.get(day)}


def usual_bids(sc: str, day: date, days: int) -> dict[tuple[str, str], Decimal]:
    """The median winning Day-Ahead bid of each of an SC's resources and services, over so many days before."""
    won = Outcome.objects.current().filter(
        date__in=list(days_between(day - days * DAY, day - DAY)),
        hour__in=_EVERY_HOUR,  # The index has the hour before the resource.
        resource__in=list(Resource.objects.filter(sc=sc).values_list("pk", flat=True)),
        market=Market.DA,
        awarded_mw__gt=0,
        bid_price__isnull=False,
    )
    prices = defaultdict(list)
    for resource, service, price in decoded_rows(won.values_list("resource", "service", "bid_price")):
        prices[resource, service].append(price)
    return {key: median_low(own) for key, own in prices.items()}
