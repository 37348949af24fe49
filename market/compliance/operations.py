"""Tests and audits, the sanctions that follow by themselves, and what an SC can ask for (§8.10)."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet
from django.dispatch import Signal

from market.compliance import queries
from market.compliance.applications import own_resource
from market.compliance.models import Check, Request, Sanction
from market.registry import queries as registry
from market.registry import timeline
from market.registry.bounds import size_problem
from market.registry.day_sheets import require_hour
from market.registry.models import Resource
from market.rules.sanctions import SanctionKind
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import hour_end, hour_start
from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.files.reader import Row
from portal.intake.attachments import attach
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import moment, money, shown

result_changed = Signal()
"""Sent with `actor`, `check` and `cause` when a recorded result is voided, excused or given records."""
retest_held = Signal()
"""Sent with `actor` and `check`."""
retest_voided = Signal()
"""Sent with `actor` and `check` when the result of a retest that was charged for is voided."""
penalty_asked = Signal()
"""Sent with `check`, a stored failure. Settlement answers with its penalty on today's inputs, as a Decimal."""
plan_cancelled = Signal()
"""Sent with `actor` and `check`."""

RESULT_FIELDS = ("date", "hour", "resource", "service", "kind", "required_mw")


def require_testable(actor: Actor, resource: Resource, service: str, day: date, required_mw: Decimal) -> None:
    """A test is paid for, and can be failed, so it asks only for what the resource is certified to give."""
    if problem := queries.uncertified_problem(resource.code, service, day, actor.now):
        raise Refused(f"{problem}, so there is nothing to test", "service")
    certificate = queries.eligibility().standing(resource.code, Service(service), day, actor.now).certificate
    if certificate and service != Service.VS and required_mw > certificate.mw:
        raise Refused(f"{shown(required_mw)} is above the certified {shown(certificate.mw)} MW", "required_mw")
    if problem := size_problem(resource, required_mw):
        raise Refused(problem, "required_mw")


@transaction.atomic
def plan(actor: Actor, code: str, service: str, kind: str, day: date, hour: int, required_mw: Decimal) -> Check:
    require_hour(day, hour)
    if problem := registry.service_problem(code, day, registry.service_periods()):
        raise Refused(problem, "resource")
    resource = own_resource(actor, code)
    if hour_end(day, hour, registry.time_zone()) <= actor.now:
        raise Refused(f"hour {hour} of {day} is over; for a test that was held, record its result instead", "hour")
    require_testable(actor, resource, service, day=day, required_mw=required_mw)
    lock("sheet tests")
    same_hour = Check.objects.filter(resource=resource, service=service, date=day, hour=hour)
    if other := same_hour.filter(status__in=(*Check.AWAITED, *Check.COUNTING)).first():
        raise Refused(f"this hour already has a test of {code} {service}, which is {other.status.lower()}", "hour")
    check: Check = Check.objects.create(
        resource=resource,
        service=service,
        kind=kind,
        date=day,
        hour=hour,
        required_mw=required_mw,
        status=Check.Status.PLANNED,
    )
    actor.audit("Planned a test", check)
    return check


@transaction.atomic
def cancel(actor: Actor, check: Check) -> None:
    Check.objects.filter(pk=check.pk).update(status=Check.Status.CANCELLED)
    actor.audit("Cancelled a planned test", check)
    if check.retest_cost is not None:
        detail = "Nothing is charged. You can ask for another."
        timeline.record(actor, check.resource, check.service, "Retest cancelled", detail)
    plan_cancelled.send(Check, actor=actor, check=check)


def record_result(actor: Actor, check: Check, form: Row) -> None:
    planned = {name: check.serializable_value(name) for name in RESULT_FIELDS}
    found = {name: value for name, value in vars(form).items() if name != "line"}
    submit_records("tests", Intake(actor), [planned | found], "form")


def _amend(actor: Actor, check: Check, event: str, reason: str, **changes: object) -> None:
    lock("sheet tests")
    Check.objects.filter(pk=check.pk).update(**changes)
    timeline.record(actor, check.resource, check.service, event, f"{check}. {reason}")
    rework_sanctions(actor, [check.resource_id])
    result_changed.send(Check, actor=actor, check=check, cause=f"{event}: {check}")


@transaction.atomic
def void(actor: Actor, check: Check, reason: str) -> None:
    _amend(actor, check, "Result voided", reason, status=Check.Status.VOIDED)
    for request in Request.objects.filter(failure=check, status=Request.Status.SUBMITTED):
        _answer(actor, request, Request.Status.REJECTED, "The result was voided, so there is no penalty to shorten.")
    if check.retest_cost:
        retest_voided.send(Check, actor=actor, check=check)


@transaction.atomic
def excuse(actor: Actor, check: Check, reason: str) -> None:
    _amend(actor, check, "Failure excused", reason, excused=True)


def rework_sanctions(actor: Actor, codes: Iterable[str]) -> None:
    """Bring the stored sanctions into line with the results, and tell the SC of each difference."""
    resources = Resource.objects.in_bulk(queries.with_relatives(codes))
    stored = {
        (row.resource_id, row.date, row.hour, row.service, row.kind): row
        for row in queries.standing_sanctions().filter(resource__in=resources)
    }
    for due in queries.sanctions_due(queries.results(resource__in=resources)):
        resource = resources[due.resource]
        row = stored.pop((due.resource, due.date, due.hour, due.service, due.kind), None)
        if row is None:
            row = Sanction.objects.create(**asdict(due) | {"resource": resource, "ended_at": None})
            start = moment(due.starts_at)
            if due.kind == SanctionKind.WARNING:
                detail = f"It covers all services from {start}, until the next test or {due.expires_date}."
                timeline.record(
                    actor, resource, due.service, "Warning issued", f"{detail} Another failure disqualifies."
                )
            else:
                detail = f"From {start} it may not bid or self-provide this service, until a new certificate starts."
                timeline.record(actor, resource, due.service, "Disqualified", detail)
        if row.ended_at != due.ended_at:
            Sanction.objects.filter(pk=row.pk).update(ended_at=due.ended_at)
            timeline.record(
                actor,
                resource,
                due.service,
                "Warning ended by a test" if due.ended_at else "Warning restored",
                str(row),
            )
    for row in stored.values():
        Sanction.objects.filter(pk=row.pk).update(voided_at=actor.now)
        timeline.record(
            actor,
            resources[row.resource_id],
            row.service,
            "Sanction withdrawn",
            f"{row} no longer follows from the results.",
        )
    _waive_useless_retests(actor, resources)


def _waive_useless_retests(actor: Actor, codes: Iterable[str]) -> None:
    """One that can no longer help stays planned, as any other test, but the SC does not pay for it."""
    for check in _granted_retests().filter(resource__in=codes):
        if hour_start(check.date, check.hour, registry.time_zone()) <= actor.now:
            continue
        if queries.retest_problem(check.resource_id, check.service, check.date, actor.now):
            Check.objects.filter(pk=check.pk).update(retest_cost=None)
            detail = "It could no longer help, so you will not be charged for it."
            timeline.record(actor, check.resource, check.service, "Retest no longer needed", detail)


def _granted_retests() -> QuerySet[Check]:
    return Check.objects.filter(status__in=Check.AWAITED, retest_cost__isnull=False)


@transaction.atomic
def announce_expired_warnings(actor: Actor) -> None:
    today = registry.today(actor.now)
    for row in queries.standing_sanctions().filter(ended_at=None, expires_date__range=(today - timedelta(7), today)):
        resource, subject = row.resource, f"{row.resource_id}: its warning has run out"
        link = detail_url("resources", resource.code)
        notify(actor, resource.sc_id, subject, str(row), link, copy_to=resource.owner_email, key=f"warning {row.pk}")


def _ask(actor: Actor, resource: Resource, service: str, kind: str, message: str, **more: object) -> Request:
    lock(f"requests {resource}")
    if Request.objects.filter(resource=resource, service=service, kind=kind, status=Request.Status.SUBMITTED).exists():
        raise Refused("The ISO has yet to answer your earlier request.")
    request: Request = Request.objects.create(
        kind=kind, resource=resource, service=service, message=message, submitted_at=actor.now, **more
    )
    timeline.record(
        actor,
        resource,
        service,
        "Retest requested" if kind == Request.Kind.RETEST else "Availability records submitted",
        message,
    )
    notify_staff(actor, Role.COMPLIANCE, f"To answer: {request}", message, detail_url("requests", request.pk))
    return request


def _require_useful_retest(actor: Actor, code: str, service: str, day: date) -> None:
    if problem := queries.retest_problem(code, service, day, actor.now):
        raise Refused(problem, "resource")
    if _granted_retests().filter(resource=code).exists():
        raise Refused(f"a retest of {code} is already granted, and one ends the warning for all services", "resource")


@transaction.atomic
def ask_for_retest(actor: Actor, code: str, service: str, message: str) -> Request:
    resource = own_resource(actor, code)
    today = registry.today(actor.now)
    _require_useful_retest(actor, code, service, today)
    if problem := queries.uncertified_problem(code, service, today, actor.now):
        raise Refused(f"{problem}, so there is nothing to test", "service")
    return _ask(actor, resource, service, Request.Kind.RETEST, message)


@transaction.atomic
def submit_availability(actor: Actor, failure: Check, form: Row) -> Request:
    own_resource(actor, failure.resource_id)
    if form.available_through >= failure.date:
        raise Refused(f"must be before the day of the failure, {failure.date}", "available_through")
    if failure.available_through and form.available_through <= failure.available_through:
        raise Refused(f"records through {failure.available_through} are already accepted", "available_through")
    request = _ask(
        actor,
        failure.resource,
        failure.service,
        Request.Kind.RECORDS,
        form.message,
        failure=failure,
        available_through=form.available_through,
    )
    attach(actor, request, failure.resource.sc_id, form.attachments)
    return request


def _answer(actor: Actor, request: Request, status: Request.Status, answer: str) -> None:
    Request.objects.filter(pk=request.pk).update(status=status, answer=answer)
    timeline.record(
        actor,
        request.resource,
        request.service,
        f"{request.get_kind_display()}: request {status.label.lower()}",
        answer,
    )


@transaction.atomic
def accept_records(actor: Actor, request: Request) -> None:
    lock("sheet tests")
    if not Check.objects.filter(pk__in=[request.failure_id], status=Check.Status.FAILED).exists():
        raise Refused("The result was voided, so there is no penalty to shorten. Reject the request.")
    answer = f"The penalty starts after {request.available_through}."
    _answer(actor, request, Request.Status.ACCEPTED, answer)
    if request.failure:
        _amend(
            actor, request.failure, "Availability records accepted", answer, available_through=request.available_through
        )


@transaction.atomic
def grant_retest(actor: Actor, request: Request, form: Row) -> None:
    """The SC pays whatever the result (§8.10N.2), but is not told the hour."""
    lock("sheet tests")
    _require_useful_retest(actor, request.resource_id, request.service, form.date)
    require_hour(form.date, form.hour)
    begins = hour_start(form.date, form.hour, registry.time_zone())
    warnings = queries.warnings_in_effect(actor.now).filter(resource__in=queries.with_relatives([request.resource_id]))
    if not warnings.filter(starts_at__lte=begins).exists():
        raise Refused("the warning does not yet count in this hour, so a pass would not end it", "hour")
    check = plan(actor, request.resource_id, request.service, CheckKind.TEST, form.date, form.hour, form.required_mw)
    _answer(
        actor,
        request,
        Request.Status.ACCEPTED,
        f"A test will be held without further notice, at a cost of {money(form.cost)}.",
    )
    Check.objects.filter(pk=check.pk).update(retest_cost=form.cost)


@transaction.atomic
def reject_request(actor: Actor, request: Request, reason: str) -> None:
    _answer(actor, request, Request.Status.REJECTED, reason)
