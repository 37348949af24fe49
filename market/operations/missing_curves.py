"""Holders of reserve with no energy bid curve (§8.5.3.2): the operator hears before the hour, Compliance of repeats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime

from django.db import transaction
from django.db.models import Count

from market.clearing.queries import holders_without_curves
from market.operations.models import MissingCurve
from market.registry.queries import time_zone
from market.rules.trading_time import DAY, HOUR, hour_at
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.links import list_url

DAYS_LOOKED_BACK = 30
_HOURS_AHEAD = 3
_NAMES_SHOWN = 10


@dataclass(frozen=True)
class Holder:
    date: date
    hour: int
    resource: str
    sc: str


def _holders_at(instant: datetime) -> Iterator[Holder]:
    day, hour = hour_at(instant, time_zone())
    for sc, codes in holders_without_curves(day, hour).items():
        yield from (Holder(day, hour, code, sc) for code in codes)


def holders_ahead(now: datetime) -> list[Holder]:
    """Those of the next few hours, which can still be given a curve."""
    return [holder for ahead in range(1, _HOURS_AHEAD + 1) for holder in _holders_at(now + ahead * HOUR)]


def repeaters(day: date) -> dict[str, int]:
    """The number of days of each resource that has lately lacked a curve on more than one, the worst first."""
    lately = MissingCurve.objects.filter(date__range=(day - (DAYS_LOOKED_BACK - 1) * DAY, day))
    counts = lately.values_list("resource").annotate(days=Count("date", distinct=True))
    return dict(counts.filter(days__gt=1).order_by("-days", "resource"))


def _named(codes: list[str]) -> str:
    more = f" and {len(codes) - _NAMES_SHOWN} more" if len(codes) > _NAMES_SHOWN else ""
    return ", ".join(codes[:_NAMES_SHOWN]) + more


@transaction.atomic
def watch_for_missing_curves(actor: Actor) -> None:
    _record_this_hour(actor)
    if coming := list(_holders_at(actor.now + HOUR)):
        day, hour = coming[0].date, coming[0].hour
        notify_staff(
            replace(actor, sends_mail=False),  # It can come 24 times a day.
            Role.OPERATOR,
            f"Reserve with no energy bid curve in hour {hour} of {day}",
            f"{_named([each.resource for each in coming])} will be called last, and can set no price.",
            list_url("missing-curves"),
            key=f"no curve {day} {hour}",
            kind=NoticeKind.INSTRUCTIONS,
        )


def _record_this_hour(actor: Actor) -> None:
    """Once its hour has begun, an SC can no longer send the curve."""
    day, hour = hour_at(actor.now, time_zone())
    if MissingCurve.objects.filter(date=day, hour=hour).exists():
        return
    codes = [holder.resource for holder in _holders_at(actor.now)]
    if not codes:
        return
    known_today = set(MissingCurve.objects.filter(date=day).values_list("resource", flat=True))
    rows = [MissingCurve(date=day, hour=hour, resource_id=code) for code in codes]
    MissingCurve.objects.bulk_create(rows, ignore_conflicts=True)
    if again := [code for code in repeaters(day) if code in codes and code not in known_today]:
        notify_staff(
            actor,
            Role.COMPLIANCE,
            f"Reserve is held again with no energy bid curve on {day}",
            f"It also happened to {_named(again)} on an earlier day of the last {DAYS_LOOKED_BACK}.",
            list_url("missing-curves"),
            key=f"no curve again {day} {hour}",
            kind=NoticeKind.COMPLIANCE,
        )
