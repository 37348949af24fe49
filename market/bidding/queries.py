"""An hour's own settings, and schedules with the ISO's loss factors, as whatever counts energy must read them."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, Subquery

from market.bidding.models import HourlySetting, LossFactor, Schedule
from market.registry.queries import by_hour
from market.rules import records
from market.rules.hourly_settings import HourlySetting as HourlyRecord
from market.rules.numbers import ZERO
from market.rules.terms import Market


def hourly_settings(day: date) -> dict[int, list[HourlyRecord]]:
    """Each hour's own settings, for `market.rules.hourly_settings.in_hour`."""
    return by_hour(HourlyRecord, HourlySetting.objects.current().filter(date=day))


def with_loss_factor(schedules: Any) -> Any:
    """Adds `loss_factor` to each stored schedule: the ISO's present figure for its market, hour and resource."""
    same_place = {name: OuterRef(name) for name in ("date", "hour", "resource", "market")}
    return schedules.annotate(loss_factor=Subquery(LossFactor.objects.current().filter(**same_place).values("gmm")))


def schedules_by_hour(**where: object) -> dict[int, list[records.Schedule]]:
    """One day's current schedules, each with the ISO's loss factor. `where` names the date, and may name resources."""
    hours = by_hour(records.Schedule, Schedule.objects.current().filter(**where))
    for rows in hours.values():
        rows[:] = (row if row.gmm is None else replace(row, gmm=None) for row in rows)
    factors = by_hour(_Factor, LossFactor.objects.current().filter(**where))
    for hour, of_hour in factors.items():
        hours[hour] = _with_factors(hours[hour], of_hour)
    return hours


@dataclass(frozen=True, slots=True)
class _Factor:
    market: Market
    resource: str
    gmm: Decimal


def _with_factors(schedules: list[records.Schedule], factors: list[_Factor]) -> list[records.Schedule]:
    """A factor with no schedule of its market gets one that changes no MW: the Day-Ahead one, or else one of 0 MW."""
    rows = {(row.market, row.resource): row for row in schedules}
    for factor in sorted(factors, key=lambda each: each.market != Market.DA):
        nothing = records.Schedule(factor.market, factor.resource, ZERO)
        standing = rows.get((factor.market, factor.resource)) or rows.get((Market.DA, factor.resource), nothing)
        rows[factor.market, factor.resource] = replace(standing, market=factor.market, gmm=factor.gmm)
    return list(rows.values())
