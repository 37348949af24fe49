"""Warnings and disqualifications, worked out from test results alone (§8.10F.1-8.10P)."""

from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from itertools import groupby

from market.rules.records import Check
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import hour_end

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


def sanctions_from(checks: Iterable[Check], time_zone: str) -> list[Sanction]:
    """A result counts from the end of its hour, so results of one hour do not act on each other."""

    def counts_from(check: Check) -> tuple[datetime, str]:
        return hour_end(check.date, check.hour, time_zone), check.resource

    sanctions: list[Sanction] = []
    warnings: dict[str, list[int]] = {}
    for (instant, resource), group in groupby(sorted(checks, key=counts_from), counts_from):
        results = sorted(group, key=lambda check: check.service)
        day = results[0].date
        in_effect = [place for place in warnings.get(resource, ()) if day < warning_expiry(sanctions[place].date)]
        if any(check.kind == CheckKind.TEST for check in results):
            for place in in_effect:
                sanctions[place] = replace(sanctions[place], ended_at=instant)
            warnings[resource] = []
        for check in results:
            if check.passed:
                continue
            sanction = Sanction(day, check.hour, resource, check.service, SanctionKind.DISQUALIFIED, instant)
            if not in_effect:
                warnings.setdefault(resource, []).append(len(sanctions))
                sanction = replace(sanction, kind=SanctionKind.WARNING, expires_date=warning_expiry(day))
            sanctions.append(sanction)
    return sanctions
