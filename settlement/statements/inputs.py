"""One bulk read of a Trading Day into the facts that the charges need."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

from django.db.models import Q, QuerySet

from market.bidding.queries import hourly_settings, schedules_by_hour
from market.clearing import queries as clearing
from market.clearing.models import Auction, Award
from market.compliance.models import Check
from market.operations import models as operations
from market.operations.queries import instructions_by_hour
from market.outages.models import Outage
from market.registry.models import Contract
from market.registry.queries import as_records, by_hour, resources_on, settings_for
from market.rules import real_time, records
from market.rules.numbers import Ratio
from market.rules.settings import Settings
from market.rules.terms import Service
from market.rules.trading_time import hours_of
from market.timetable.models import Gate
from settlement.charges import facts
from settlement.statements import models, queries, sources

CarriedRow = TypeVar("CarriedRow", bound=models.Carried)


def day_facts(day: date) -> facts.DayFacts:
    hourly: dict[str, Any] = {source.fact: source.read(day) for source in sources.HOURLY}
    daily: dict[str, Any] = {source.fact: source.read(day) for source in sources.DAILY}
    settings = settings_for(day)
    return facts.DayFacts(
        date=day,
        settings=settings,
        resources=resources_on(day),
        hours=_hours(day, settings, hourly),
        earlier=history_before(day, day),
        **daily,
    )


def resource_facts(day: date, resource: str) -> facts.DayFacts:
    """Read only what decides how one resource ran, what it held and what of that is rescinded. It is quick."""
    resources = resources_on(day)
    own = {"date": day, "resource": resource}
    # A transfer carries the average price of another resource of the same SC.
    of_its_sc = [code for code, each in resources.items() if each.sc == resources[resource].sc]
    awards = Award.objects.current().filter(date=day, resource__in=of_its_sc).order_by("pk")
    hourly: dict[str, Any] = {
        "schedules": schedules_by_hour(**own),
        "awards": by_hour(records.Award, awards),
        "auctions": by_hour(records.Auction, Auction.objects.current().filter(date=day)),
        "hourly_settings": hourly_settings(day),
        "spare_bids": clearing.final_spare_bids(day),
        "instructions": instructions_by_hour(day, resource=resource),
        "readings": by_hour(real_time.Reading, operations.Reading.objects.current().filter(**own)),
        "outages": by_hour(real_time.Outage, Outage.objects.current().filter(**own)),
        "curves": sources.curves_that_count(day, resource=resource),
        "back_downs": by_hour(facts.BackDown, operations.BackDown.objects.current().filter(**own)),
        "black_starts": by_hour(facts.BlackStart, operations.BlackStart.objects.current().filter(**own)),
    }
    settings = settings_for(day)
    return facts.DayFacts(day, settings, resources, hours=_hours(day, settings, hourly))


def _hours(day: date, settings: Settings, hourly: Mapping[str, Any]) -> list[facts.HourFacts]:
    congestion = clearing.congestion(day)
    return [
        facts.HourFacts(hour, congestion.get(hour), **{name: rows[hour] for name, rows in hourly.items()})
        for hour in hours_of(day, settings.time_zone)
    ]


def _penalised(first: date, last: date) -> QuerySet[Check]:
    return Check.objects.filter(date__range=(first, last), status=Check.Status.FAILED, excused=False)


def carried(model: type[CarriedRow], before: date) -> QuerySet[CarriedRow]:
    """Return the rows that the days before a date left for later settlements.

    A day that was settled here counts by its latest version. For any other day, the rows of a loaded case count.
    """
    settled_here = Q(settlement__in=queries.latest_settlements())
    from_case = Q(settlement=None) & ~Q(date__in=models.Settlement.objects.values("date"))
    return model.objects.filter(settled_here | from_case, date__lt=before).order_by("date", "pk")


def history_before(first: date, last: date) -> facts.History:
    """Return what the days from `first` to `last` need to know of earlier ones."""
    held = carried(models.HeldHour, first).filter(resource__in=_penalised(first, last).values("resource"))
    use = carried(models.DailyUse, first).filter(date__gte=first.replace(day=1))
    return facts.History(
        [replace(row, value=Ratio(row.value)) for row in as_records(facts.HeldHour, held)],
        [replace(row, demand=Ratio(row.demand), exports=Ratio(row.exports)) for row in as_records(facts.DailyUse, use)],
        as_records(facts.BlackStartDay, carried(models.BlackStartDay, first)),
    )


def left_for(later: date, settlement: models.Settlement) -> list[object]:
    """Return what one version of an earlier day contributes to the settlement of a later day."""
    penalised = _penalised(later, later).values("resource")
    held = models.HeldHour.objects.filter(settlement=settlement, resource__in=penalised)
    black_start = models.BlackStartDay.objects.filter(settlement=settlement)
    left: list[object] = [*as_records(facts.HeldHour, held.order_by("pk"))]
    if sources.is_month_end(later):
        use = models.DailyUse.objects.filter(settlement=settlement, date__gte=later.replace(day=1))
        left += as_records(facts.DailyUse, use.order_by("pk"))
    return [*left, *as_records(facts.BlackStartDay, black_start.order_by("pk"))]


def days_relied_on(day: date) -> QuerySet[Gate]:
    """Return the Day-Ahead gates of the earlier days whose settlement this day's needs."""
    needed = Q(pk__in=[])
    failures = _penalised(day, day)
    if failures.exists():  # A penalty reaches back over the days on which the resource held capacity.
        needed |= Q(date__in=Award.objects.current().filter(resource__in=failures.values("resource")).values("date"))
    contracts = Contract.objects.filter(valid_from__lte=day).exclude(service=Service.RR)
    month_start = day.replace(day=1)
    if sources.is_month_end(day) and contracts.exclude(valid_to__lt=month_start).exists():
        needed |= Q(date__gte=month_start)
    failed_starts = operations.BlackStart.objects.current().filter(date=day, succeeded=False)
    if failed_starts.exists() or failures.filter(service=Service.BS).exists():
        contract_starts = contracts.filter(service=Service.BS).values_list("valid_from", flat=True)
        needed |= Q(date__gte=min(contract_starts, default=day))
    return Gate.objects.filter(needed, hour=None, date__lt=day, closed_at__isnull=False)


def unsettled_days_relied_on(day: date) -> list[date]:
    unsettled = days_relied_on(day).exclude(date__in=models.Settlement.objects.values("date"))
    return list(unsettled.order_by("date").values_list("date", flat=True))
