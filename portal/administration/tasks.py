from datetime import timedelta

from django.contrib.sessions.models import Session

from portal.accounts import deliveries, notices
from portal.accounts.actors import Actor
from portal.accounts.models import Delivery, Mail, RememberedRequest
from portal.jobs.ticks import on_tick

KEPT_FOR = timedelta(days=30)


@on_tick(in_background=True)
def deliver_to_webhooks(actor: Actor) -> None:
    deliveries.send_due(actor.now)


@on_tick(in_background=True)
def send_mail(actor: Actor) -> None:
    notices.send_due_mail(actor.now)


@on_tick()
def forget_expired_sign_ins(actor: Actor) -> None:
    Session.objects.filter(expire_date__lt=actor.now).delete()


@on_tick()
def forget_old_messages(actor: Actor) -> None:
    Mail.objects.filter(refused_at__lt=actor.now - KEPT_FOR).delete()
    Delivery.objects.filter(created_at__lt=actor.now - KEPT_FOR, due_at=None).delete()


@on_tick()
def forget_old_forms(actor: Actor) -> None:
    """A form cannot be sent again once its sign-in has ended. A program's idempotency keys are kept."""
    RememberedRequest.objects.filter(key__startswith="form ", created_at__lt=actor.now - timedelta(days=7)).delete()
