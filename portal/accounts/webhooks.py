"""The hosts that the ISO lists, the SCs' webhooks, and putting messages in their outbox."""

import base64
import json
import re
import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from ipaddress import ip_address
from typing import cast
from urllib.parse import urlsplit

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from portal.accounts.actors import Actor
from portal.accounts.models import Delivery, Notice, Participant, Webhook, WebhookHost, new_message_id
from portal.accounts.notice_kinds import NoticeKind
from portal.db.locks import lock
from portal.refusals import Refused, quoted

KINDS = (NoticeKind.RESULTS, NoticeKind.INSTRUCTIONS, NoticeKind.STATEMENTS)
MOST_FOR_AN_SC = 5
SECRET_PREFIX = "whsec_"

_HOST_NAME = re.compile(r"([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?")


@dataclass(frozen=True)
class Destination:
    """The parts of an address. The same parts are checked against the list and connected to."""

    is_secure: bool
    host: str
    port: int
    path: str

    def is_listed(self) -> bool:
        return WebhookHost.objects.filter(host=self.host, port=self.port).exists()


def _plain_host(text: str, column: str) -> str:
    """A name in lower case, or an IP address in its usual spelling."""
    try:
        return str(ip_address(text.removeprefix("[").removesuffix("]")))
    except ValueError:
        if len(text) > 253 or not _HOST_NAME.fullmatch(text.lower()):
            raise Refused(f"{quoted(text)} is not a host; write it like hooks.example.org", column) from None
        return text.lower()


def destination_of(url: str) -> Destination:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise Refused(f"{quoted(url)} is not an address", "url") from None
    if parts.scheme not in ("http", "https") or not re.fullmatch(r"[!-~]+", url):
        raise Refused("write the address like https://hooks.example.org/headroom, with no spaces or accents", "url")
    if "@" in parts.netloc or "#" in url:
        raise Refused("the address may hold no user name, password or #; the signature shows who sent a message", "url")
    host = _plain_host(parts.hostname or "", "url")
    is_secure = parts.scheme == "https"
    if not is_secure and host not in ("localhost", "127.0.0.1", "::1"):
        raise Refused("the address must begin with https, because the messages are confidential", "url")
    if port is None:
        port = 443 if is_secure else 80
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return Destination(is_secure=is_secure, host=host, port=port, path=path)


@transaction.atomic
def list_host(actor: Actor, host: str, port: int, note: str) -> WebhookHost:
    listed, is_new = WebhookHost.objects.get_or_create(
        host=_plain_host(host, "host"), port=port, defaults={"note": note, "listed_at": actor.now}
    )
    if not is_new:
        raise Refused(f"{listed} is listed already", "host")
    actor.audit("Listed a host for webhooks", listed, note)
    return listed


def webhooks_at(listed: WebhookHost) -> list[Webhook]:
    return [each for each in in_use() if _place_of(each) == (listed.host, listed.port)]


def _place_of(webhook: Webhook) -> tuple[str, int]:
    destination = destination_of(webhook.url)
    return destination.host, destination.port


@transaction.atomic
def unlist_host(actor: Actor, listed: WebhookHost) -> None:
    """Its webhooks stay, but nothing is sent to them unless the host is listed again."""
    actor.audit("Took a host off the list for webhooks", listed)
    listed.delete()


def in_use() -> QuerySet[Webhook]:
    return Webhook.objects.filter(removed_at=None)


@transaction.atomic
def add(actor: Actor, url: str, kinds: Collection[str]) -> Webhook:
    destination = destination_of(url)
    if not destination.is_listed():
        raise Refused(
            f"the ISO has not listed {destination.host}, port {destination.port}; ask it to list the host", "url"
        )
    if not kinds:
        raise Refused("Choose at least one kind of notice.")
    lock(f"webhooks {actor.sc}")
    if in_use().filter(participant=actor.sc).count() >= MOST_FOR_AN_SC:
        raise Refused(f"An SC can have {MOST_FOR_AN_SC} webhooks. Remove one first.")
    webhook: Webhook = Webhook.objects.create(
        participant=cast(Participant, actor.person.participant),
        url=url,
        kinds=" ".join(kinds),
        secret=SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode(),
        added_at=actor.now,
    )
    actor.audit("Added a webhook", webhook, f"{webhook.kinds} to {destination.host}, port {destination.port}")
    return webhook


@transaction.atomic
def remove(actor: Actor, webhook: Webhook) -> None:
    Webhook.objects.filter(pk=webhook.pk).update(removed_at=actor.now, secret="")
    webhook.deliveries.filter(status=Delivery.Status.WAITING).update(status=Delivery.Status.CANCELLED, due_at=None)
    actor.audit("Removed a webhook", webhook)


def _delivery(webhook: Webhook, kind: str, at: datetime, notice: Notice, message_id: str) -> Delivery:
    data = {
        "notice": notice.pk,
        "sc": webhook.participant_id,
        "subject": notice.subject,
        "body": notice.body,
        "url": settings.SITE_URL + notice.link,
    }
    payload = json.dumps({"type": kind.lower(), "timestamp": at.isoformat(), "data": data})
    return Delivery(
        webhook=webhook, message_id=message_id, subject=notice.subject, payload=payload, created_at=at, due_at=at
    )


def queue_notices(notices: Sequence[Notice]) -> None:
    """They are queued in the notices' own transaction, so nothing is sent for work that is rolled back."""
    carried = [notice for notice in notices if notice.kind in KINDS]
    if not carried:
        return
    by_sc: dict[str | None, list[Webhook]] = defaultdict(list)
    for webhook in in_use().filter(participant__in={notice.participant_id for notice in carried}):
        by_sc[webhook.participant_id].append(webhook)
    message_ids = [new_message_id() for _ in carried]
    Delivery.objects.bulk_create(
        _delivery(webhook, kind=notice.kind, at=notice.at, notice=notice, message_id=message_id)
        for notice, message_id in zip(carried, message_ids, strict=True)
        for webhook in by_sc[notice.participant_id]
        if notice.kind in webhook.kinds.split()
    )


@transaction.atomic
def queue_test(actor: Actor, webhook: Webhook) -> Delivery:
    if webhook.deliveries.filter(status=Delivery.Status.WAITING, attempts=0, subject="Test").exists():
        raise Refused("The last test has not been tried yet.")
    unsaved = Notice(subject="Test", body=f"{actor.name} sent this test.", link="/webhooks/")
    delivery = _delivery(webhook, kind="test", at=actor.now, notice=unsaved, message_id=new_message_id())
    delivery.save()
    _resume(webhook)
    return delivery


@transaction.atomic
def queue_again(actor: Actor, delivery: Delivery) -> None:
    Delivery.objects.filter(pk=delivery.pk).update(status=Delivery.Status.WAITING, attempts=0, due_at=actor.now)
    _resume(delivery.webhook)
    actor.audit("Sent a message to a webhook again", delivery.webhook, delivery.subject)


def _resume(webhook: Webhook) -> None:
    Webhook.objects.filter(pk=webhook.pk).update(paused_until=None)
