"""Tests and audits, the sanctions that follow by themselves, and what an SC can ask for (§8.10)."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction
from django.dispatch import Signal

from market.compliance import queries
from market.compliance.applications import own_resource
from market.compliance.models import Check, Request, Sanction
from market.registry import queries as registry
from market.registry import timeline
from market.registry.day_sheets import require_hour
from market.registry.models import Resource
from market.rules.sanctions import SanctionKind
from market.rules.terms import CheckKind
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

result_changed = Signal()
"""Sent with `actor`, `check` and `cause` when a recorded result is voided, excused or given records."""
retest_held = Signal()
"""Sent with `actor` and `check`."""
penalty_asked = Signal()
"""Sent with `check`, a stored failure. Settlement answers with its penalty on today's inputs, as a Decimal."""
plan_cancelled = Signal()
"""Sent with `actor` and `check`."""

RESULT_FIELDS = ("date", "hour", "resource", "service", "kind", "required_mw")


@transaction.atomic
def plan(actor: Actor, code: str, service: str, kind: str, day: date, hour: int, required_mw: Decimal) -> Check:
    require_hour(day, hour)
    if problem := registry.service_problem(code, day, registry.service_periods()):
        raise Refused(problem, "resource")
    check: Check = Check.objects.create(
        resource=own_resource(actor, code),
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
            if due.kind == SanctionKind.WARNING:
                detail = (
                    f"It covers all services, until the next test or {due.expires_date}. Another failure disqualifies."
                )
                timeline.record(actor, resource, due.service, "Warning issued", detail)
            else:
                detail = "It may not bid or self-provide this service until a new certificate is issued."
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


@transaction.atomic
def ask_for_retest(actor: Actor, code: str, service: str, message: str) -> Request:
    resource = own_resource(actor, code)
    if code not in queries.warned_until(actor.now):
        raise Refused(
            f"{code} is not under a warning; after a disqualification, apply for a new certificate", "resource"
        )
    return _ask(actor, resource, service, Request.Kind.RETEST, message)


@transaction.atomic
def submit_availability(actor: Actor, failure: Check, form: Row) -> Request:
    own_resource(actor, failure.resource_id)
    if form.available_through >= failure.date:
        raise Refused(f"must be before the day of the failure, {failure.date}", "available_through")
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
    answer = f"The penalty starts after {request.available_through}."
    _answer(actor, request, Request.Status.ACCEPTED, answer)
    if request.failure:
        _amend(
            actor, request.failure, "Availability records accepted", answer, available_through=request.available_through
        )


@transaction.atomic
def grant_retest(actor: Actor, request: Request, form: Row) -> None:
    """The SC pays whatever the result (§8.10N.2), but is not told the hour."""
    check = plan(actor, request.resource_id, request.service, CheckKind.TEST, form.date, form.hour, form.required_mw)
    _answer(
        actor,
        request,
        Request.Status.ACCEPTED,
        f"A test will be held without further notice, at a cost of ${form.cost}.",
    )
    Check.objects.filter(pk=check.pk).update(retest_cost=form.cost)


@transaction.atomic
def reject_request(actor: Actor, request: Request, reason: str) -> None:
    _answer(actor, request, Request.Status.REJECTED, reason)
