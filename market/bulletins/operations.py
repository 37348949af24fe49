from django.db import transaction

from market.bulletins.models import Bulletin
from market.registry.queries import last_dates_of_leavers, today
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_each
from portal.links import detail_url


def readers(actor: Actor) -> list[str]:
    """Every SC that has not left."""
    gone = [sc for sc, last in last_dates_of_leavers().items() if last < today(actor.now)]
    scs = Participant.objects.filter(kind=Participant.Kind.SC).exclude(pk__in=gone)
    return list(scs.order_by("pk").values_list("pk", flat=True))


@transaction.atomic
def publish(actor: Actor, subject: str, body: str) -> Bulletin:
    bulletin: Bulletin = Bulletin.objects.create(at=actor.now, subject=subject, body=body)
    actor.audit("Published a bulletin", subject)
    link = detail_url("bulletins", bulletin.pk)
    notify_each(actor, [(sc, f"Bulletin: {subject}", body, link) for sc in readers(actor)], kind=NoticeKind.BULLETINS)
    return bulletin
