"""Notices go to the portal's inbox at once, and to the outbox for a worker to send."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from time import monotonic
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import QuerySet

from portal.accounts import smtp, webhooks
from portal.accounts.actors import Actor
from portal.accounts.models import Mail, Notice, Participant, User
from portal.accounts.notice_kinds import NoticeKind, kind_of
from portal.accounts.roles import SC_USERS, STAFF, Role
from portal.wording import counted

LONGEST_WAIT = timedelta(hours=6)
MOST_ATTEMPTS = 30
"""They take a little over five days."""
SECONDS_A_ROUND = 60
"""After this long a worker starts no further message, and leaves the rest to the next tick."""
_CLAIMED_FOR = timedelta(seconds=smtp.SECONDS_TO_ACCEPT, minutes=3)
"""Longer than any attempt."""
_ATTEMPTS_BEFORE_THE_ALARM = 3


def notify(
    actor: Actor,
    audience: str,
    subject: str,
    body: str = "",
    link: str = "",
    *,
    copy_to: str = "",
    key: str | None = None,
    kind: str = "",
) -> None:
    """Tell a participant. With a `key`, tell it only once. Without a `kind`, the link's page decides it."""
    notice = Notice(
        at=actor.now, participant_id=audience, kind=kind_of(link, kind), subject=subject, body=body, link=link, key=key
    )
    if _record(notice):
        _pass_on(actor, [notice], copy_to)


def notify_each(actor: Actor, notices: Sequence[tuple[str, str, str, str]], *, kind: str = "") -> None:
    """Each is a participant, a subject, a body and a link. The queries do not grow with their number."""
    recorded = Notice.objects.bulk_create(
        Notice(at=actor.now, participant_id=sc, kind=kind_of(link, kind), subject=subject, body=body, link=link)
        for sc, subject, body, link in notices
    )
    if recorded:
        _pass_on(actor, recorded)


def notify_staff(
    actor: Actor, role: str, subject: str, body: str = "", link: str = "", *, key: str | None = None, kind: str = ""
) -> None:
    """Tell everyone who holds the role."""
    if role not in STAFF:
        raise ValueError(f"{role} is not a role of the ISO")
    notice = Notice(at=actor.now, role=role, kind=kind_of(link, kind), subject=subject, body=body, link=link, key=key)
    if _record(notice) and actor.sends_mail:
        addresses = [user.email for user in _readers({role}) if user.wants_by_mail(notice.kind)]
        post(addresses, subject, _linked(notice), actor.now)


def _record(notice: Notice) -> bool:
    """Whether the notice is new. Of two transactions with the same key, the second waits and finds the first's."""
    if notice.key is None:
        notice.save()
        return True
    names = ("at", "participant_id", "role", "kind", "subject", "body", "link")
    stored, is_new = Notice.objects.get_or_create(
        key=notice.key, defaults={name: getattr(notice, name) for name in names}
    )
    notice.pk = stored.pk
    return is_new


def _pass_on(actor: Actor, notices: Sequence[Notice], copy_to: str = "") -> None:
    """Put participants' notices in the outboxes: for their webhooks, their own addresses and their users'."""
    webhooks.queue_notices(notices)
    if not actor.sends_mail:
        return
    codes = {notice.participant_id for notice in notices}
    addresses: dict[str | None, str] = dict(Participant.objects.filter(pk__in=codes).values_list("pk", "email"))
    readers = defaultdict(list)
    for user in _readers(SC_USERS).filter(participant__in=codes):
        readers[user.participant_id].append(user)
    outgoing = []
    for notice in notices:
        to = [addresses[notice.participant_id], copy_to]
        for user in readers[notice.participant_id]:
            if user.wants_by_mail(notice.kind):
                to.append(user.email)
        outgoing += _mails(to, notice.subject, _linked(notice), actor.now)
    Mail.objects.bulk_create(outgoing)


def _readers(roles: Iterable[str]) -> QuerySet[User]:
    """Until an invitation is accepted, nothing shows that its address is the user's."""
    return User.objects.holding(roles).filter(is_active=True).exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX)


def _linked(notice: Notice) -> str:
    return f"{notice.body}\n\n{settings.SITE_URL}{notice.link}".strip()


def _mails(addresses: Iterable[str], subject: str, body: str, now: datetime) -> list[Mail]:
    """One unsaved message for each address."""
    one_line = " ".join(subject.split())
    return [Mail(to=to, subject=one_line, body=body, due_at=now) for to in sorted(set(addresses) - {""})]


def post(addresses: Iterable[str], subject: str, body: str, now: datetime) -> None:
    Mail.objects.bulk_create(_mails(addresses, subject, body, now))


def wait_after(attempts: int) -> timedelta:
    """A minute after the first attempt, and twice as long after each further one."""
    return min(LONGEST_WAIT, timedelta(minutes=2 ** min(attempts - 1, 10)))


def send_due_mail(now: datetime) -> None:
    """A message is deleted once it is sent. One that is refused for good is kept, with the reason."""
    stop_at = monotonic() + SECONDS_A_ROUND
    while monotonic() < stop_at and (mail := _claim(now)):
        try:
            _send(mail)
        except (OSError, ValueError) as error:
            _record_failure(mail, error, now)
            if not smtp.lets_others_pass(error):
                return
        else:
            mail.delete()


@transaction.atomic
def _claim(now: datetime) -> Mail | None:
    """Putting a message off keeps other workers from it, and is its retry if this worker dies."""
    due = Mail.objects.filter(due_at__lte=now, refused_at=None)
    mail: Mail | None = due.select_for_update(skip_locked=True).order_by("attempts", "pk").first()
    if mail:
        mail.attempts += 1
        mail.due_at = now + _CLAIMED_FOR
        mail.save()
    return mail


def _send(mail: Mail) -> None:
    headers = {"Message-ID": f"<{mail.message_id}@{urlsplit(settings.SITE_URL).hostname}>"}
    with smtp.mail_line() as line:
        EmailMessage(mail.subject, mail.body, to=[mail.to], headers=headers, connection=line).send()


@transaction.atomic
def _record_failure(mail: Mail, error: Exception, now: datetime) -> None:
    reason = smtp.reason_of(error)
    is_given_up = smtp.refuses_the_message(error) or mail.attempts >= MOST_ATTEMPTS
    Mail.objects.filter(pk=mail.pk).update(
        error=reason, due_at=now + wait_after(mail.attempts), refused_at=now if is_given_up else None
    )
    stays_down = not smtp.lets_others_pass(error) and mail.attempts >= _ATTEMPTS_BEFORE_THE_ALARM
    if stays_down or smtp.refuses_the_portal(error):
        notify_staff(
            Actor(None, now, sends_mail=False),
            Role.ISO_ADMIN,
            "The mail server is not taking the portal's mail",
            body=f"The last attempt ended with “{reason}”. The mail is kept. Have the mail server, EMAIL_URL or "
            "HEADROOM_FROM_EMAIL put right, then choose “Send all again”.",
            link="/outbox/",
            key=f"mail failing {now.date()}",
        )


def failed_mail() -> QuerySet[Mail]:
    """The messages whose last attempt failed, whether or not they were given up."""
    return Mail.objects.exclude(error="")


@transaction.atomic
def send_again(actor: Actor, messages: QuerySet[Mail]) -> int:
    """Returns how many there were."""
    count = messages.update(attempts=0, error="", due_at=actor.now, refused_at=None)
    actor.audit("Sent mail again", counted(count, "message"))
    return count


@transaction.atomic
def choose_mail(actor: Actor, wanted: Mapping[str, bool]) -> None:
    """A kind that is left out stays as it was."""
    user = actor.person
    user.mail_choices |= wanted
    user.save(update_fields=["mail_choices"])
    by_mail = [kind.label for kind in NoticeKind if user.wants_by_mail(kind)]
    actor.audit("Chose which notices come by mail", user, "; ".join(by_mail) or "None")


def unread(user: User) -> int:
    return Notice.objects.visible_to(user).filter(pk__gt=user.last_notice_read).count()


def mark_read(user: User) -> None:
    latest = Notice.objects.visible_to(user).order_by("-pk").values_list("pk", flat=True).first()
    User.objects.filter(pk=user.pk).update(last_notice_read=latest or 0)
