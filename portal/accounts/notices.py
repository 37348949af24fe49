"""Notices go to the portal's inbox at once, and to the outbox for a worker to send."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from smtplib import SMTPRecipientsRefused

from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction

from portal.accounts.actors import Actor
from portal.accounts.models import Mail, Notice, Participant, User
from portal.accounts.roles import STAFF, TRADERS

LONGEST_WAIT = timedelta(hours=6)


def notify(
    actor: Actor,
    audience: str,
    subject: str,
    body: str = "",
    link: str = "",
    *,
    copy_to: str = "",
    key: str | None = None,
) -> None:
    """Tell a participant. With a `key`, tell it only once."""
    if _record(actor, subject, body, link, key, participant_id=audience):
        _post_notice(actor, [*_addresses({audience})[audience], copy_to], subject, body, link)


def notify_each(actor: Actor, notices: Sequence[tuple[str, str, str, str]]) -> None:
    """Each is a participant, a subject, a body and a link. The queries do not grow with their number."""
    Notice.objects.bulk_create(
        Notice(at=actor.now, participant_id=sc, subject=subject, body=body, link=link)
        for sc, subject, body, link in notices
    )
    if actor.sends_mail:
        addresses = _addresses({notice[0] for notice in notices})
        Mail.objects.bulk_create(
            mail
            for sc, subject, body, link in notices
            for mail in _mails(addresses[sc], subject, _linked(body, link), actor.now)
        )


def _addresses(codes: set[str]) -> dict[str, list[str]]:
    addresses = {code: [email] for code, email in Participant.objects.filter(pk__in=codes).values_list("pk", "email")}
    users = User.objects.filter(participant__in=codes, is_active=True, role__in=TRADERS)
    for code, email in users.values_list("participant", "email"):
        addresses[code].append(email)
    return addresses


def notify_staff(
    actor: Actor, role: str, subject: str, body: str = "", link: str = "", *, key: str | None = None
) -> None:
    if role not in STAFF:
        raise ValueError(f"{role} is not a role of the ISO")
    if _record(actor, subject, body, link, key, role=role):
        addresses = User.objects.filter(role=role, is_active=True).values_list("email", flat=True)
        _post_notice(actor, addresses, subject, body, link)


def _record(actor: Actor, subject: str, body: str, link: str, key: str | None, **audience: str) -> bool:
    fields = {"at": actor.now, "subject": subject, "body": body, "link": link, **audience}
    if key is None:
        return bool(Notice.objects.create(**fields))
    return Notice.objects.get_or_create(key=key, defaults=fields)[1]


def _post_notice(actor: Actor, addresses: Iterable[str], subject: str, body: str, link: str) -> None:
    if actor.sends_mail:
        post(addresses, subject, _linked(body, link), actor.now)


def _linked(body: str, link: str) -> str:
    return f"{body}\n\n{settings.SITE_URL}{link}".strip()


def _mails(addresses: Iterable[str], subject: str, body: str, now: datetime) -> list[Mail]:
    one_line = " ".join(subject.split())
    return [Mail(to=to, subject=one_line, body=body, due_at=now) for to in sorted(set(addresses) - {""})]


def post(addresses: Iterable[str], subject: str, body: str, now: datetime) -> None:
    Mail.objects.bulk_create(_mails(addresses, subject, body, now))


def send_due_mail(now: datetime) -> None:
    """A message is claimed by putting it off, and deleted once sent. A failure waits twice as long each time."""
    while True:
        with transaction.atomic():
            mail = Mail.objects.select_for_update(skip_locked=True).filter(due_at__lte=now).order_by("pk").first()
            if mail is None:
                return
            mail.due_at = now + min(LONGEST_WAIT, timedelta(minutes=2 ** min(mail.attempts, 10)))
            mail.attempts += 1
            mail.save()
        try:
            send_mail(mail.subject, mail.body, None, [mail.to])
        except (OSError, ValueError) as error:
            Mail.objects.filter(pk=mail.pk).update(error=str(error))
            if not isinstance(error, SMTPRecipientsRefused | ValueError):
                return  # The server is down, and waiting on it for every message would hold up the worker.
        else:
            mail.delete()


def unread(user: User) -> int:
    return Notice.objects.visible_to(user).filter(pk__gt=user.last_notice_read).count()


def mark_read(user: User) -> None:
    latest = Notice.objects.visible_to(user).order_by("-pk").values_list("pk", flat=True).first()
    User.objects.filter(pk=user.pk).update(last_notice_read=latest or 0)
