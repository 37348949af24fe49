"""From an SC's application to a certificate (§8.3.3, §8.4)."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from market.compliance.facts import FACTS, fact_faults
from market.compliance.models import Application
from market.registry import queries, timeline
from market.registry.bounds import size_problem, unit_problem
from market.registry.models import Certificate, Resource
from market.registry.operations import issue_certificate
from market.rules.offer_checks import kind_problem
from market.rules.terms import Service
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.files.reader import Row
from portal.intake.attachments import attach
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import shown


def own_resource(actor: Actor, code: str) -> Resource:
    resource: Resource | None = queries.approved().visible_to(actor.user).filter(pk=code).first()
    if resource is None:
        raise Refused(f"{code} is not one of {'your' if actor.sc else 'the'} approved resources", "resource")
    return resource


@transaction.atomic
def apply(actor: Actor, service: Service, form: Row) -> Application:
    resource = own_resource(actor, form.resource)
    if resource.system_unit_id:
        raise Refused(f"{resource} is part of {resource.system_unit_id}; apply for that instead", "resource")
    terms = queries.resources_on(date.max, actor.sc)[resource.code]
    if problem := unit_problem(terms, service) if service == Service.BS else kind_problem(terms, service):
        raise Refused(problem, "resource")
    if faults := fact_faults(resource, form):
        raise Refused(faults)
    lock(f"applications {resource}")
    if Application.objects.filter(resource=resource, service=service, status__in=Application.OPEN).exists():
        raise Refused(f"{resource} already has an open application for {service}", "resource")
    facts = {column.name: shown(getattr(form, column.name)) for column in FACTS[service]}
    application: Application = Application.objects.create(
        resource=resource, service=service, mw=form.mw, facts=facts, submitted_at=actor.now
    )
    attach(actor, application, resource.sc_id, form.attachments)
    timeline.record(actor, resource, service, "Application submitted", f"{shown(form.mw)} MW")
    notify_staff(actor, Role.COMPLIANCE, f"To review: {application}", link=detail_url("applications", application.pk))
    return application


def _move(actor: Actor, application: Application, status: str, event: str, detail: str = "", **changes: object) -> None:
    Application.objects.filter(pk=application.pk).update(status=status, **changes)
    timeline.record(actor, application.resource, application.service, event, detail)


@transaction.atomic
def review(actor: Actor, application: Application) -> None:
    _move(
        actor,
        application,
        Application.Status.IN_REVIEW,
        "Application in review",
        "The ISO will arrange the qualifying test.",
    )


@transaction.atomic
def record_qualifying_test(actor: Actor, application: Application, day: date, mw: Decimal, notes: str) -> None:
    if day > queries.today(actor.now):
        raise Refused("is in the future", "tested_date")
    if day < (applied := queries.today(application.submitted_at)):
        raise Refused(f"is before the application, which came on {applied}", "tested_date")
    if problem := size_problem(application.resource, mw):
        raise Refused(problem, "tested_mw")
    detail = f"{shown(mw)} MW shown on {day}. {notes}".strip()
    _move(
        actor,
        application,
        Application.Status.TESTED,
        "Qualifying test recorded",
        detail,
        tested_date=day,
        tested_mw=mw,
        notes=notes,
    )


@transaction.atomic
def issue(actor: Actor, application: Application, form: Row) -> Certificate:
    if form.mw > application.tested_mw:
        raise Refused(f"is above the {shown(application.tested_mw)} MW that the qualifying test showed", "mw")
    if form.mw > application.mw:
        raise Refused(f"is above the {shown(application.mw)} MW that were applied for", "mw")
    if application.tested_date and form.valid_from < application.tested_date:
        raise Refused(f"is before the qualifying test, which was held on {application.tested_date}", "valid_from")
    if form.valid_to and form.valid_to < queries.today(actor.now):
        raise Refused("has already passed, so the certificate could never be used", "valid_to")
    terms = (form.mw, form.valid_from, form.valid_to, form.rate_cap)
    certificate = issue_certificate(actor, application.resource_id, application.service, *terms)
    Application.objects.filter(pk=application.pk).update(status=Application.Status.ISSUED, certificate=certificate)
    return certificate


@transaction.atomic
def reject(actor: Actor, application: Application, reason: str) -> None:
    _move(actor, application, Application.Status.REJECTED, "Application rejected", reason, notes=reason)


@transaction.atomic
def withdraw(actor: Actor, application: Application) -> None:
    _move(actor, application, Application.Status.WITHDRAWN, "Application withdrawn")
