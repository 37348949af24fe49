from datetime import timedelta

from django.contrib.sessions.models import Session

from portal.accounts import notices
from portal.accounts.actors import Actor
from portal.accounts.models import Mail
from portal.jobs.ticks import on_tick


@on_tick()
def send_mail(actor: Actor) -> None:
    notices.send_due_mail(actor.now)


@on_tick()
def forget_expired_sign_ins(actor: Actor) -> None:
    Session.objects.filter(expire_date__lt=actor.now).delete()


@on_tick()
def forget_refused_mail(actor: Actor) -> None:
    Mail.objects.filter(refused_at__lt=actor.now - timedelta(days=30)).delete()
