"""Judging each call on reserve from the meter (§8.10H-J). A failure waits for a person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby

from market.audits.models import Judgement
from market.audits.queries import INTERVAL, Point, traces
from market.compliance.findings import allowed_minutes
from market.operations.models import Instruction
from market.operations.queries import call_starts
from market.registry.queries import settings_for, time_zone
from market.rules.numbers import round_half_away
from market.rules.sanctions import passes
from market.rules.terms import RESERVES, CheckKind, Service
from market.rules.trading_time import DAY, day_start, days_between, hours_of
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.links import detail_url
from portal.wording import shown

Status = Judgement.Status
_FINDINGS = ("date", "hour", "required_mw", "delivered_mw", "passes")


@dataclass(frozen=True)
class _Call:
    """The intervals on end in which one resource was called for one service."""

    resource: str
    service: Service
    starts_at: datetime
    points: Sequence[Point]


def _days_of_calls(day: date, codes: set[str]) -> list[date]:
    """The day, and those into which a call runs on across midnight."""
    called = Instruction.objects.current().filter(resource__in=codes, service__in=RESERVES)
    first = last = day
    while called.filter(date=first - DAY, hour=24).exists():
        first -= DAY
    while called.filter(date=last + DAY, hour=hours_of(last + DAY, time_zone())[0]).exists():
        last += DAY
    return list(days_between(first, last))


def _calls(days: Sequence[date], codes: set[str]) -> Iterator[_Call]:
    issued = {day: call_starts(day) for day in days}
    for code, points in traces(days, codes).items():
        for service in RESERVES:
            for is_called, group in groupby(points, lambda point: point.response.called[service] > 0):  # noqa: B023
                if is_called:
                    run = list(group)
                    first = run[0]
                    # A resource with a delay gets its first MW some time after the call starts.
                    _, starts_at = issued[first.date].get(
                        (first.hour, first.interval.number, code), (None, first.starts_at)
                    )
                    yield _Call(code, service, starts_at=starts_at, points=run)


def _judged(call: _Call) -> Judgement | None:
    """None while no interval that counts has an actual reading."""
    service = call.service
    due_at = call.starts_at + timedelta(seconds=int(60 * allowed_minutes(service, settings_for(call.points[0].date))))
    counting = [point for point in call.points if point.starts_at >= due_at and not point.interval.is_estimate]
    if not counting:
        return None
    worst = min(counting, key=lambda point: point.response.delivered[service] / point.response.called[service])
    # A meter's four decimals of MWh cannot hit a sixth of most MW figures, so both are taken to 0.01 MW.
    required = round_half_away(worst.response.called[service])
    delivered = round_half_away(worst.response.delivered[service])
    has_passed = passes(required, delivered, settings_for(worst.date).test_pass_pct)
    return Judgement(
        resource_id=call.resource,
        service=service,
        kind=CheckKind.AUDIT,
        starts_at=call.starts_at,
        ends_at=call.points[-1].starts_at + INTERVAL,
        date=worst.date,
        hour=worst.hour,
        required_mw=required,
        delivered_mw=delivered,
        passes=has_passed,
        status=Status.PASSED if has_passed else Status.WAITING,
    )


def judge(actor: Actor, day: date, touched: set[str]) -> None:
    """After new readings or instructions. A decision stands for as long as the figures that it was made on."""
    called = Instruction.objects.filter(date=day, service__in=RESERVES).values_list("resource", flat=True)
    if not (codes := touched & set(called)):
        return
    for code in sorted(codes):
        lock(f"audits {code}")
    days = _days_of_calls(day, codes)
    zone = settings_for(day).time_zone
    in_days = Judgement.objects.filter(
        kind=CheckKind.AUDIT,
        resource__in=codes,
        ends_at__gt=day_start(days[0], zone),
        ends_at__lte=day_start(days[-1] + DAY, zone),
    )
    stored = list(in_days.exclude(status=Status.LAPSED))
    for call in _calls(days, codes):
        if new := _judged(call):
            old = next((each for each in stored if _overlap(each, new)), None)
            if old:
                stored.remove(old)
            _store(actor, old, new)
    for old in stored:
        if old.status == Status.CONFIRMED:
            _doubt(actor, old)
        else:
            Judgement.objects.filter(pk=old.pk).update(status=Status.LAPSED)


def _overlap(one: Judgement, other: Judgement) -> bool:
    is_same = (one.resource_id, one.service) == (other.resource_id, other.service)
    return is_same and one.starts_at < other.ends_at and other.starts_at < one.ends_at


def _store(actor: Actor, old: Judgement | None, new: Judgement) -> None:
    if old and all(getattr(old, name) == getattr(new, name) for name in _FINDINGS):
        Judgement.objects.filter(pk=old.pk).update(ends_at=new.ends_at)
    elif old and old.status == Status.CONFIRMED:
        _doubt(actor, old)
    else:
        new.pk = old.pk if old else None
        new.save()
        if new.status == Status.WAITING and not (old and old.status == Status.WAITING):
            ask_for_decision(actor, new)


def ask_for_decision(actor: Actor, judgement: Judgement) -> None:
    body = f"The meter shows {shown(judgement.delivered_mw)} of {shown(judgement.required_mw)} MW."
    link = detail_url("judgements", judgement.pk)
    notify_staff(actor, Role.COMPLIANCE, f"To decide: {judgement}", body, link, kind=NoticeKind.COMPLIANCE)


def _doubt(actor: Actor, judgement: Judgement) -> None:
    notify_staff(
        actor,
        Role.COMPLIANCE,
        f"The data behind a confirmed result changed: {judgement}",
        "Look at its chart again, and void the result if it no longer holds.",
        detail_url("judgements", judgement.pk),
        key=f"doubt {judgement.pk}",
        kind=NoticeKind.COMPLIANCE,
    )
