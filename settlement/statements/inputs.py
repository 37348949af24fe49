"""One bulk read of a Trading Day into the facts that the charges need."""

from dataclasses import replace
from datetime import date
from typing import Any

from django.db.models import Q

from market.clearing import queries as clearing
from market.clearing.models import Award
from market.compliance.models import Check
from market.operations import models as operations
from market.registry.models import Contract
from market.registry.queries import as_records, resources_on, settings_for
from market.rules.numbers import Ratio
from market.rules.terms import Service
from market.rules.trading_time import DAY, hours_of
from market.timetable.models import Gate
from settlement.charges import facts
from settlement.statements import models, queries, sources


def day_facts(day: date) -> facts.DayFacts:
    hourly: dict[str, Any] = {source.fact: source.read(day) for source in sources.HOURLY}
    daily: dict[str, Any] = {source.fact: source.read(day) for source in sources.DAILY}
    settings, congestion = settings_for(day), clearing.congestion(day)
    return facts.DayFacts(
        date=day,
        settings=settings,
        resources=resources_on(day),
        hours=[
            facts.HourFacts(hour, congestion.get(hour), **{name: rows[hour] for name, rows in hourly.items()})
            for hour in hours_of(day, settings.time_zone)
        ],
        earlier=history_before(day, day),
        **daily,
    )


def _penalised(first: date, last: date) -> Any:
    return Check.objects.filter(date__range=(first, last), status=Check.Status.FAILED, excused=False)


def carried(model: Any, before: date) -> Any:
    """The latest version's rows; a case's only for days that were never settled here."""
    from_case = Q(settlement=None) & ~Q(date__in=models.Settlement.objects.values("date"))
    return model.objects.filter(Q(settlement__in=queries.latest_settlements()) | from_case, date__lt=before).order_by(
        "date", "pk"
    )


def history_before(first: date, last: date) -> facts.History:
    """What the days from `first` to `last` need to know of earlier ones."""
    held = carried(models.HeldHour, first).filter(resource__in=_penalised(first, last).values("resource"))
    use = carried(models.DailyUse, first).filter(date__gte=first.replace(day=1))
    return facts.History(
        [replace(row, value=Ratio(row.value)) for row in as_records(facts.HeldHour, held)],
        [replace(row, demand=Ratio(row.demand), exports=Ratio(row.exports)) for row in as_records(facts.DailyUse, use)],
        as_records(facts.BlackStartDay, carried(models.BlackStartDay, first)),
    )


def left_for(later: date, settlement: models.Settlement) -> list[Any]:
    """What one version of an earlier day contributes to a later one."""
    held = models.HeldHour.objects.filter(
        settlement=settlement, resource__in=_penalised(later, later).values("resource")
    )
    use = models.DailyUse.objects.filter(settlement=settlement, date__gte=later.replace(day=1))
    return [
        *as_records(facts.HeldHour, held.order_by("pk")),
        *(as_records(facts.DailyUse, use.order_by("pk")) if (later + DAY).day == 1 else ()),
        *as_records(facts.BlackStartDay, models.BlackStartDay.objects.filter(settlement=settlement).order_by("pk")),
    ]


def days_relied_on(day: date) -> Any:
    """The gates of the earlier days whose settlement this day's needs."""
    failures = _penalised(day, day)
    needed = Q(pk__in=[])
    if failures.exists():
        needed |= Q(date__in=Award.objects.current().filter(resource__in=failures.values("resource")).values("date"))
    contracts = Contract.objects.filter(valid_from__lte=day)
    if (day + DAY).day == 1 and contracts.exclude(valid_to__lt=day.replace(day=1)).exists():
        needed |= Q(date__gte=day.replace(day=1))
    failed_starts = operations.BlackStart.objects.current().filter(date=day, succeeded=False)
    if failed_starts.exists() or failures.filter(service=Service.BS).exists():
        needed |= Q(
            date__gte=min(contracts.filter(service=Service.BS).values_list("valid_from", flat=True), default=day)
        )
    return Gate.objects.filter(needed, hour=None, date__lt=day, closed_at__isnull=False)


def unsettled_days_relied_on(day: date) -> list[date]:
    return list(
        days_relied_on(day)
        .exclude(date__in=models.Settlement.objects.values("date"))
        .order_by("date")
        .values_list("date", flat=True)
    )
