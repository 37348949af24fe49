from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import fields
from datetime import date, datetime
from typing import Any, TypeVar

from market.registry.models import TERMS, Certificate, FormerTerms, Resource, Setting, Suspension, Zone
from market.rules import eligibility, records
from market.rules.settings import DatedSetting, Settings, parse_setting, settings_on
from market.rules.trading_time import trading_day

Record = TypeVar("Record")


def names_of(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def as_records(kind: Callable[..., Record], rows: Any) -> list[Record]:
    """One bulk read into the rules' dataclasses, whose fields are named as the model's."""
    return [kind(*row) for row in rows.values_list(*names_of(kind))]


def by_hour(kind: Callable[..., Record], rows: Any) -> dict[int, list[Record]]:
    hours = defaultdict(list)
    for hour, *values in rows.values_list("hour", *names_of(kind)):
        hours[hour].append(kind(*values))
    return hours


def dated_settings() -> list[DatedSetting]:
    return as_records(DatedSetting, Setting.objects.all())


def settings_for(day: date) -> Settings:
    return settings_on(day, dated_settings())


def time_zone() -> str:
    value = Setting.objects.filter(name="time_zone").values_list("value", flat=True).first()
    return str(parse_setting("time_zone", value)) if value else Settings().time_zone


def today(now: datetime) -> date:
    return trading_day(now, time_zone())


def zone_codes() -> list[str]:
    return sorted(Zone.objects.values_list("code", flat=True))


def approved() -> Any:
    return Resource.objects.filter(status=Resource.Status.APPROVED)


def resources_on(day: date, sc: str | None = None) -> dict[str, records.Resource]:
    """As they stood for that Trading Day."""
    rows = approved().filter(sc=sc) if sc else approved()
    former = FormerTerms.objects.filter(through_date__gte=day).order_by("-through_date")
    terms = {row.pop("resource"): row for row in former.values("resource", *TERMS)}
    return {
        row["code"]: records.Resource(**row | terms.get(row["code"], {}))
        for row in rows.values(*names_of(records.Resource))
    }


def certificates(sc: str | None = None) -> Iterable[eligibility.Certificate]:
    suspensions = defaultdict(list)
    for key, start, end in Suspension.objects.values_list("certificate", "starts_at", "ends_at"):
        suspensions[key].append((start, end))
    rows = Certificate.objects.filter(resource__sc=sc) if sc else Certificate.objects.all()
    names = [name for name in names_of(eligibility.Certificate) if name != "suspensions"]
    for key, *values in rows.order_by("pk").values_list("pk", *names):
        yield eligibility.Certificate(*values, suspensions=suspensions.get(key, ()))  # type: ignore[misc]
