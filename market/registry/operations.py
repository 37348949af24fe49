"""Approving resources, and the life of a certificate after its issue (§8.3.3, §8.4)."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db import transaction

from market.registry import queries, system_units, timeline
from market.registry.models import Certificate, Resource, Suspension
from market.timetable.queries import first_unclosed_day
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import moment

EXPIRY_NOTICE_DAYS = (30, 7)


@transaction.atomic
def approve_resource(actor: Actor, resource: Resource) -> None:
    if resource.system_unit and resource.system_unit.status != Resource.Status.APPROVED:
        raise Refused(f"Approve its System Unit, {resource.system_unit_id}, first.")
    if problem := system_units.approval_problem(resource):
        raise Refused(problem)
    Resource.objects.filter(pk=resource.pk).update(status=Resource.Status.APPROVED, first_date=first_unclosed_day())
    timeline.record(actor, resource, "", "Registration approved", "You can now schedule it and apply for certificates.")


@transaction.atomic
def reject_resource(actor: Actor, resource: Resource, reason: str) -> None:
    if problem := system_units.rejection_problem(resource):
        raise Refused(problem)
    Resource.objects.filter(pk=resource.pk).update(status=Resource.Status.REJECTED)
    timeline.record(actor, resource, "", "Registration rejected", reason)


@transaction.atomic
def update_contact(actor: Actor, resource: Resource, contact: str) -> None:
    Resource.objects.filter(pk=resource.pk).update(contact=contact)
    actor.audit("Updated a contact", resource, contact)


@transaction.atomic
def issue_certificate(
    actor: Actor,
    resource: str,
    service: str,
    mw: Decimal,
    valid_from: date,
    valid_to: date | None,
    rate_cap: Decimal | None,
) -> Certificate:
    key = {"resource": resource, "service": service, "valid_from": valid_from}
    if Certificate.objects.filter(**key, withdrawn_at=None).exists():
        raise Refused(f"a certificate already starts on {valid_from}; choose a later date", "valid_from")
    record = {**key, "mw": mw, "valid_to": valid_to, "rate_cap": rate_cap}
    submit_records("certificates", Intake(actor), [record], "form")
    certificate: Certificate = Certificate.objects.get(**key, withdrawn_at=None)
    return certificate


@transaction.atomic
def suspend(actor: Actor, certificate: Certificate, starts_at: datetime | None, ends_at: datetime, reason: str) -> None:
    starts_at = max(starts_at or actor.now, actor.now)
    if ends_at <= starts_at:
        raise Refused("must be in the future, and after the start", "until")
    Suspension.objects.create(certificate=certificate, starts_at=starts_at, ends_at=ends_at, reason=reason)
    detail = f"From {moment(starts_at)} until {moment(ends_at)}. {reason}"
    timeline.record(actor, certificate.resource, certificate.service, "Certificate suspended", detail)


@transaction.atomic
def lift_suspensions(actor: Actor, certificate: Certificate, reason: str) -> None:
    if not certificate.suspensions.filter(ends_at__gt=actor.now).update(ends_at=actor.now):
        raise Refused("The certificate is not suspended.")
    timeline.record(actor, certificate.resource, certificate.service, "Suspension lifted", reason)


@transaction.atomic
def withdraw(actor: Actor, certificate: Certificate, reason: str) -> None:
    Certificate.objects.filter(pk=certificate.pk).update(withdrawn_at=actor.now)
    timeline.record(actor, certificate.resource, certificate.service, "Certificate withdrawn", reason)


@transaction.atomic
def announce_dates(actor: Actor) -> None:
    """Expiry ahead and on the day, and the end of a suspension. Each is told once."""
    today = queries.today(actor.now)
    ending = (today - timedelta(7), today + timedelta(max(EXPIRY_NOTICE_DAYS)))
    for certificate in Certificate.objects.filter(withdrawn_at=None, valid_to__range=ending).select_related("resource"):
        last = certificate.valid_to or today
        after = last + timedelta(1)
        others = Certificate.objects.filter(
            resource=certificate.resource_id, service=certificate.service, withdrawn_at=None
        )
        if others.filter(valid_from__lte=after).exclude(valid_to__lt=after).exists():
            continue
        stage = min(days for days in (*EXPIRY_NOTICE_DAYS, -1) if (last - today).days <= days)
        words = f"certificate {'expired after' if stage < 0 else 'expires after'} {last}"
        _announce(actor, certificate, words, "Apply for a new one to keep bidding.", f"expiry {certificate.pk} {stage}")
    for suspension in Suspension.objects.filter(ends_at__range=(actor.now - timedelta(7), actor.now)):
        _announce(actor, suspension.certificate, "suspension has ended", "", f"suspension {suspension.pk}")


def _announce(actor: Actor, certificate: Certificate, words: str, body: str, key: str) -> None:
    resource = certificate.resource
    subject, link = f"{resource.code} {certificate.service}: {words}", detail_url("certificates", certificate.pk)
    notify(actor, resource.sc_id, subject, body, link, copy_to=resource.owner_email, key=key)
