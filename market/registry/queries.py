from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from datetime import date, datetime, timedelta
from typing import Any, TypeVar

from market.registry.models import (
    TERMS,
    Certificate,
    Contract,
    FormerTerms,
    Resource,
    Restriction,
    Retirement,
    Setting,
    Suspension,
    Zone,
)
from market.rules import eligibility, records
from market.rules.settings import DatedSetting, Settings, settings_on, zone_of
from market.rules.terms import Service
from market.rules.trading_time import trading_day
from portal.db.reading import decoded_rows
from portal.db.remembering import once_per_page
from portal.db.scoping import ScopedQuerySet

Record = TypeVar("Record")


def names_of(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def as_records(kind: Callable[..., Record], rows: Any) -> list[Record]:
    """One bulk read into the rules' dataclasses, whose fields are named as the model's."""
    return [kind(*row) for row in decoded_rows(rows.values_list(*names_of(kind)))]


def by_hour(kind: Callable[..., Record], rows: Any) -> dict[int, list[Record]]:
    hours = defaultdict(list)
    for row in decoded_rows(rows.values_list("hour", *names_of(kind))):
        hours[row[0]].append(kind(*row[1:]))
    return hours


@once_per_page
def dated_settings() -> list[DatedSetting]:
    return as_records(DatedSetting, Setting.objects.all())


def settings_for(day: date) -> Settings:
    return settings_on(day, dated_settings())


@once_per_page
def time_zone() -> str:
    return zone_of(dated_settings())


def today(now: datetime) -> date:
    return trading_day(now, time_zone())


def zone_codes() -> list[str]:
    return sorted(Zone.objects.values_list("code", flat=True))


def approved() -> ScopedQuerySet:
    return Resource.objects.filter(status=Resource.Status.APPROVED)


@once_per_page
def _former_terms(day: date) -> dict[str, dict[str, Any]]:
    former = FormerTerms.objects.filter(through_date__gte=day).order_by("-through_date")
    return {row.pop("resource"): row for row in former.values("resource", *TERMS)}


@once_per_page
def resources_on(day: date, sc: str | None = None) -> dict[str, records.Resource]:
    """As they stood for that Trading Day."""
    rows = approved().filter(sc=sc) if sc else approved()
    terms = _former_terms(day)
    return {
        each.code: replace(each, **terms[each.code]) if each.code in terms else each
        for each in as_records(records.Resource, rows)
    }


def certificates(sc: str | None = None) -> Iterable[eligibility.Certificate]:
    suspensions = defaultdict(list)
    for key, start, end in Suspension.objects.values_list("certificate", "starts_at", "ends_at"):
        suspensions[key].append((start, end))
    rows = Certificate.objects.filter(resource__sc=sc) if sc else Certificate.objects.all()
    names = [name for name in names_of(eligibility.Certificate) if name != "suspensions"]
    for key, *values in decoded_rows(rows.order_by("pk").values_list("pk", *names)):
        yield eligibility.Certificate(**dict(zip(names, values, strict=True)), suspensions=suspensions.get(key, ()))


def replacement_contracts(first: date, last: date) -> ScopedQuerySet:
    """The long-term Replacement contracts that run on any of these days."""
    return Contract.objects.filter(service=Service.RR, valid_from__lte=last).exclude(valid_to__lt=first)


def must_run_units() -> set[str]:
    return set(approved().filter(must_run=True).values_list("pk", flat=True))


def predecessors() -> dict[str, list[str]]:
    """For each resource that took over from another, those that it follows, the nearest first."""
    before = dict(Retirement.objects.in_force().exclude(successor=None).values_list("successor", "resource"))
    lines: dict[str, list[str]] = {}
    for code in before:
        lines[code] = [before[code]]
        while lines[code][-1] in before:
            lines[code].append(before[lines[code][-1]])
    return lines


@once_per_page
def service_periods() -> dict[str, tuple[date, date]]:
    """The first and last Trading Day of each resource that retires or that took over from another."""
    periods: dict[str, tuple[date, date]] = {}
    retirements = Retirement.objects.in_force().order_by("last_date")
    for code, successor, last in retirements.values_list("resource", "successor", "last_date"):
        periods[code] = (periods.get(code, (date.min,))[0], last)
        if successor:
            periods[successor] = (last + timedelta(1), date.max)
    return periods


def out_of_service(day: date) -> set[str]:
    return {code for code, (first, last) in service_periods().items() if not first <= day <= last}


def service_problem(code: str, day: date, periods: Mapping[str, tuple[date, date]]) -> str:
    """Empty if the resource is in service on that Trading Day."""
    first, last = periods.get(code, (day, day))
    if day > last:
        return f"{code}'s last Trading Day is {last}"
    return f"{code}'s first Trading Day is {first}" if day < first else ""


def inherited_by(sc: str | None) -> set[str]:
    """The resources that an SC's own have taken over from."""
    lines = predecessors()
    own = Resource.objects.filter(sc=sc, pk__in=lines).values_list("pk", flat=True)
    return {earlier for code in own for earlier in lines[code]}


def last_dates_of_leavers() -> dict[str, date]:
    return dict(Restriction.objects.in_force().exclude(last_date=None).values_list("sc", "last_date"))


def restriction_problem(sc: str, day: date) -> str:
    """Empty if the participant may bid and trade for that Trading Day."""
    for last in Restriction.objects.in_force().filter(sc=sc).values_list("last_date", flat=True):
        if last is None:
            return f"{sc} is suspended from bidding and trading"
        if day > last:
            return f"{sc}'s last Trading Day is {last}"
    return ""
