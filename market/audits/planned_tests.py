"""Starting a planned test, and filling in its result from the meter (§8.10A-D, §8.10.1)."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from math import ceil

from django.db import transaction

from market.audits.calls import ask_for_decision
from market.audits.models import Judgement
from market.audits.queries import INTERVAL, traces
from market.compliance.findings import allowed_minutes
from market.compliance.models import Check
from market.compliance.operations import require_testable
from market.operations.models import Instruction
from market.registry.queries import settings_for, time_zone
from market.rules.numbers import ZERO, round_half_away
from market.rules.sanctions import passes
from market.rules.terms import CheckKind, InstructionKind, Service
from market.rules.trading_time import DAY, HOUR, day_start, days_between, hour_start, hours_of, trading_day
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.files.reader import Table
from portal.intake.operations import lock_sheet, submit, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import moment

Status = Judgement.Status
INTERVALS_HELD = 2
"""How long the full MW are asked for, once the time to reach them has passed."""


def _kind_of(service: str) -> str:
    """A TEST instruction counts toward more supply, so Regulation Down is tested with its own."""
    return InstructionKind.RD if service == Service.RD else InstructionKind.TEST


def _place_of(instant: datetime, zone: str) -> dict[str, object]:
    day = trading_day(instant, zone)
    hours, rest = divmod(instant - day_start(day, zone), HOUR)
    return {"date": day, "hour": hours_of(day, zone)[hours], "interval": rest // INTERVAL + 1}


def _levels(check: Check) -> Iterator[Decimal]:
    """The mean MW of each interval: an even ramp over the service's minutes, then the full MW."""
    ramping = ceil(allowed_minutes(Service(check.service), settings_for(check.date)) / 10)
    for number in range(ramping):
        yield round_half_away(check.required_mw * (2 * number + 1) / (2 * ramping))
    yield from [check.required_mw] * INTERVALS_HELD


@transaction.atomic
def start(actor: Actor, check: Check) -> Judgement:
    """It starts with the next interval, which must be in its planned hour."""
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    zone = time_zone()
    begins = hour_start(check.date, check.hour, zone)
    starts_at = begins - INTERVAL * ((begins - actor.now) // INTERVAL)
    if starts_at < begins:
        raise Refused(f"Tests are unannounced, so it can be started from {moment(begins - INTERVAL)}.")
    if starts_at >= begins + HOUR:
        raise Refused("Its hour has passed. Record its result, or cancel it and plan another.")
    try:  # Its certificate may have gone since it was planned.
        require_testable(actor, check.resource, check.service, day=check.date, required_mw=check.required_mw)
    except Refused as refusal:
        raise Refused(f"{refusal.faults[0].message}. Cancel the test.") from None
    levels = list(_levels(check))
    ends_at = starts_at + len(levels) * INTERVAL
    tests = Judgement.objects.filter(resource=check.resource, kind=CheckKind.TEST, status=Status.MEASURING)
    if running := tests.filter(ends_at__gt=starts_at).first():
        raise Refused(f"A test of {check.resource_id} runs until {moment(running.ends_at)}.")
    instructions = [
        _place_of(starts_at + number * INTERVAL, zone)
        | {"resource": check.resource_id, "service": _kind_of(check.service), "mw": mw}
        for number, mw in enumerate(levels)
    ]
    submit_records("dispatch", Intake(actor), instructions, f"test {check.pk}")
    Check.objects.filter(pk=check.pk).update(status=Check.Status.STARTED)
    actor.audit("Started a test", check)
    judgement: Judgement = Judgement.objects.create(
        resource=check.resource,
        service=check.service,
        kind=CheckKind.TEST,
        starts_at=starts_at,
        ends_at=ends_at,
        date=check.date,
        hour=check.hour,
        required_mw=check.required_mw,
        status=Status.MEASURING,
        test=check,
    )
    return judgement


def stop(actor: Actor, check: Check) -> None:
    """Takes back the instructions of a cancelled test for the intervals that have not begun."""
    Judgement.objects.filter(test=check).update(status=Status.LAPSED)
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    zone = time_zone()
    given = Instruction.objects.current().filter(
        date__gte=check.date, resource=check.resource, receipt__source=f"test {check.pk}"
    )
    starts = {row: hour_start(row.date, row.hour, zone) + (row.interval - 1) * INTERVAL for row in given}
    if ahead := [row for row, starts_at in starts.items() if starts_at >= actor.now]:
        # Entered as a case's rows are, so that the SC gets this notice and not that of a new instruction.
        submit(SHEETS["dispatch"], Intake(actor, is_case=True), Table("cancelled test"), removing=ahead)
        resource = check.resource
        body = f"Its instructions from {moment(min(starts[row] for row in ahead))} on are withdrawn. It has no result."
        link = list_url("dispatch", date=check.date, resource=resource.code)
        notify(actor, resource.sc_id, f"{resource}: the test is cancelled", body, link, copy_to=resource.owner_email)


def measure(actor: Actor, day: date, touched: set[str]) -> None:
    """After new readings: fill in each undecided test whose intervals at full MW have all been read."""
    tests = Judgement.objects.filter(kind=CheckKind.TEST, status__in=[Status.MEASURING, Status.WAITING])
    for judgement in tests.filter(date__range=(day - DAY, day)):
        if judgement.resource_id in touched:
            _measure(actor, judgement)


def _measure(actor: Actor, judgement: Judgement) -> None:
    settings = settings_for(judgement.date)
    days = days_between(judgement.date, trading_day(judgement.ends_at, settings.time_zone))
    points = [
        point
        for point in traces(days, [judgement.resource_id])[judgement.resource_id]
        if judgement.starts_at <= point.starts_at < judgement.ends_at
    ]
    if any(point.interval.is_estimate for point in points[-INTERVALS_HELD:]):
        return
    direction = -1 if judgement.service == Service.RD else 1
    levels = {
        point.starts_at: max(ZERO, round_half_away(direction * point.followed(_kind_of(judgement.service))))
        for point in points
        if not point.interval.is_estimate
    }
    reached_at = next(
        (at for at, mw in levels.items() if passes(judgement.required_mw, mw, settings.test_pass_pct)), None
    )
    held = [mw for at, mw in list(levels.items())[-INTERVALS_HELD:] if reached_at is None or at >= reached_at]
    judgement.delivered_mw = min(judgement.required_mw, *held)
    took = reached_at - judgement.starts_at if reached_at else None
    judgement.response_seconds = None if took is None else int(took.total_seconds())
    allowed = timedelta(seconds=int(60 * allowed_minutes(Service(judgement.service), settings)))
    has_enough = passes(judgement.required_mw, judgement.delivered_mw, settings.test_pass_pct)
    judgement.passes = has_enough and took is not None and took <= allowed
    is_new = judgement.status == Status.MEASURING
    judgement.status = Status.WAITING
    judgement.save()
    if is_new:
        ask_for_decision(actor, judgement)
