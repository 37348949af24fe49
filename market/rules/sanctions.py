"""Warnings and disqualifications, worked out from test results alone (§8.10F.1-8.10P)."""

from calendar import monthrange
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from itertools import groupby

from market.rules.records import Check
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import HOUR, hour_end

WARNING_MONTHS = 6
Day = date


class SanctionKind(StrEnum):
    WARNING = "WARNING"
    DISQUALIFIED = "DISQUALIFIED"


@dataclass(frozen=True, slots=True)
class Sanction:
    date: date
    hour: int
    resource: str
    service: Service
    kind: SanctionKind
    starts_at: datetime
    expires_date: Day | None = None
    """The first day on which a warning no longer holds."""
    ended_at: datetime | None = None
    """When a later test ended a warning."""
    notified_date: Day | None = None
    failed_at: datetime | None = None
    """The end of the failure's own hour. Like `notified_date`, it is set only if the SC was told in a later hour."""

    @property
    def counts_from_date(self) -> Day:
        """The date of the notice. Only a certificate that starts later ends a disqualification."""
        return self.notified_date or self.date


def passes(required_mw: Decimal, delivered_mw: Decimal, pass_pct: Decimal) -> bool:
    return delivered_mw * 100 >= required_mw * pass_pct


def warning_expiry(issued: date) -> date:
    year, month = divmod(issued.year * 12 + issued.month - 1 + WARNING_MONTHS, 12)
    return date(year, month + 1, min(issued.day, monthrange(year, month + 1)[1]))


def _as_disqualification(failure: Check, time_zone: str) -> Sanction:
    failed_at = hour_end(failure.date, failure.hour, time_zone)
    sanction = Sanction(
        failure.date, failure.hour, failure.resource, failure.service, SanctionKind.DISQUALIFIED, starts_at=failed_at
    )
    if failure.notified_date is None or failure.notified_hour is None:
        return sanction
    starts_at = hour_end(failure.notified_date, failure.notified_hour, time_zone)
    if starts_at == failed_at:
        return sanction
    return replace(sanction, starts_at=starts_at, notified_date=failure.notified_date, failed_at=failed_at)


def _is_in_effect(warning: Sanction, day: date, hour_began: datetime) -> bool:
    has_run_out = day >= warning_expiry(warning.counts_from_date)
    return warning.starts_at <= hour_began and warning.ended_at is None and not has_run_out


def sanctions_from(
    checks: Iterable[Check], time_zone: str, warns_again: Callable[[date], bool] = lambda day: False
) -> list[Sanction]:
    """A result counts from the end of the hour of its notice, and acts only on hours that begin then or later.

    `warns_again` says whether a failure of that date that disqualifies also issues a new warning (§8.10N.1).
    """

    def own_hour(check: Check) -> tuple[datetime, str]:
        return hour_end(check.date, check.hour, time_zone), check.resource

    sanctions: list[Sanction] = []
    warnings: dict[str, list[int]] = {}
    for (ends_at, resource), group in groupby(sorted(checks, key=own_hour), own_hour):
        results = sorted(group, key=lambda check: check.service)
        day = results[0].date
        issued = warnings.setdefault(resource, [])
        in_effect = [place for place in issued if _is_in_effect(sanctions[place], day, ends_at - HOUR)]
        if any(check.kind == CheckKind.TEST for check in results):
            for place in in_effect:
                sanctions[place] = replace(sanctions[place], ended_at=ends_at)
        for check in results:
            if check.passed:
                continue
            sanction = _as_disqualification(check, time_zone)
            if in_effect:
                sanctions.append(sanction)
            if not in_effect or warns_again(day):
                issued.append(len(sanctions))
                expires_date = warning_expiry(sanction.counts_from_date)
                sanctions.append(replace(sanction, kind=SanctionKind.WARNING, expires_date=expires_date))
    return sanctions
