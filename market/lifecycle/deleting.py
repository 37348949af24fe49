"""Deleting a zone, participant or resource that was never used. Anything with a history can only end."""

from collections.abc import Collection, Iterator

from django.apps import apps
from django.db import models, transaction

from market.bidding.models import Bid, Forecast, Schedule
from market.compliance.models import Application
from market.registry import timeline
from market.registry.models import (
    Certificate,
    Contract,
    FormerTerms,
    Resource,
    Restriction,
    Retirement,
    Suspension,
    Zone,
)
from market.timetable.models import Gate
from market.timetable.operations import freeze_closed_days
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.links import list_url
from portal.refusals import Refused

_NAMED_IN_TEXT: dict[type[models.Model], tuple[str, ...]] = {Zone: ("zone", "region"), Resource: ("resource",)}
"""Columns that hold a code without a foreign key."""


def _refers_to(field: models.Field, row: models.Model) -> bool:
    if isinstance(field, models.ForeignKey):
        return field.related_model is type(row) and field.remote_field.on_delete is models.PROTECT
    return field.name in _NAMED_IN_TEXT.get(type(row), ())


def _uses(row: models.Model, ignoring: Collection[type[models.Model]]) -> Iterator[str]:
    for model in apps.get_models():
        fields = [field for field in model._meta.concrete_fields if _refers_to(field, row)]
        if model not in ignoring and any(
            model._default_manager.filter(**{each.name: row.pk}).exists() for each in fields
        ):
            yield str(model._meta.verbose_name_plural)


def _refuse_if_used(row: models.Model, way_out: str, ignoring: Collection[type[models.Model]] = ()) -> None:
    freeze_closed_days()
    if uses := sorted(_uses(row, ignoring)):
        raise Refused(f"{row.pk} is named in {', '.join(uses)}, so it cannot be deleted. {way_out}")


@transaction.atomic
def delete_zone(actor: Actor, zone: Zone, reason: str) -> None:
    _refuse_if_used(zone, "A zone with no resources in service buys nothing.", ignoring=[Forecast])
    actor.audit("Deleted a zone", zone, reason)
    Forecast.objects.filter(region=zone.pk).delete()
    zone.delete()


@transaction.atomic
def delete_participant(actor: Actor, participant: Participant, reason: str) -> None:
    _refuse_if_used(participant, "Let it leave the market instead.", ignoring=[Restriction])
    actor.audit("Deleted a participant", participant, reason)
    Restriction.objects.filter(sc=participant).delete()
    participant.delete()


@transaction.atomic
def delete_resource(actor: Actor, resource: Resource, reason: str) -> None:
    if Retirement.objects.in_force().filter(models.Q(successor=resource) | models.Q(resource=resource)).exists():
        raise Refused(f"{resource} is part of a retirement or a move. Call that off first.")
    discard(actor, resource, reason, way_out="Retire it instead.")


def discard(
    actor: Actor,
    resource: Resource,
    reason: str,
    way_out: str,
    with_contracts: bool = False,
    event: str = "Resource deleted",
) -> None:
    """Its certificates go with it. Its timeline stays."""
    own: list[type[models.Model]] = [Certificate, FormerTerms, Retirement]
    if with_contracts:
        own.append(Contract)
    _refuse_if_used(resource, way_out, ignoring=own)
    timeline.record(actor, resource, "", event, reason, link=list_url("timeline", resource=resource.code))
    Suspension.objects.filter(certificate__resource=resource).delete()
    for model in own:
        model._default_manager.filter(resource=resource).delete()
    resource.delete()


def take_back_certificate(actor: Actor, certificate: Certificate, reason: str) -> None:
    """Withdrawing it would bar the service. This lets the certificate that it replaced hold again."""
    freeze_closed_days()
    judged = Gate.objects.filter(closed_at__isnull=False, date__gte=certificate.valid_from)
    if certificate.issued_at:
        judged = judged.filter(closed_at__gte=certificate.issued_at)
    if last := judged.aggregate(last=models.Max("date"))["last"]:
        last = min(last, certificate.valid_to or last)
        Certificate.objects.filter(pk=certificate.pk).update(valid_to=last)
        reason = f"Markets have closed under it, so it holds through {last}. {reason}"
    else:
        Application.objects.filter(certificate=certificate).update(certificate=None, status=Application.Status.TESTED)
        certificate.suspensions.all().delete()
        certificate.delete()
    timeline.record(actor, certificate.resource, certificate.service, "Certificate reverted", reason)


def has_traded(resource: Resource) -> bool:
    """A quick sign of use, for hiding the button. Deleting looks in every table."""
    return any(model.objects.filter(resource=resource).exists() for model in (Schedule, Bid))


def has_resources(**where: Participant | Zone) -> bool:
    return Resource.objects.filter(**where).exists()
