from market.registry.models import Resource, ResourceEvent
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.links import detail_url


def record(actor: Actor, resource: Resource, service: str, event: str, detail: str = "", link: str = "") -> None:
    """Add to the timeline and the audit log, and tell the SC, with a copy to the resource's owner (§8.10)."""
    subject = f"{resource.code} {service}".strip()
    ResourceEvent.objects.create(
        resource=resource,
        sc_id=resource.sc_id,
        service=service,
        at=actor.now,
        who=actor.name,
        event=event,
        detail=detail,
    )
    actor.audit(event, subject, detail)
    link = link or detail_url("resources", resource.code)
    notify(actor, resource.sc_id, f"{subject}: {event}", detail, link, copy_to=resource.owner_email)
