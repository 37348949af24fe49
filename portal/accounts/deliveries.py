"""Emptying the webhooks' outbox. Messages are signed as the Standard Webhooks specification describes."""

import base64
import hmac
import ssl
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from time import monotonic

from django.db import transaction

from portal.accounts import webhooks
from portal.accounts.actors import Actor
from portal.accounts.cutting import cut_off
from portal.accounts.models import Delivery, Webhook
from portal.accounts.notices import LONGEST_WAIT, notify, wait_after

SECONDS_TO_ANSWER = 15.0
SECONDS_A_ROUND = 30
"""After this long a worker starts no further message, and leaves the rest to the next tick."""
MOST_ATTEMPTS = 20
"""They take almost three days."""


@dataclass(frozen=True)
class _Answer:
    """Nothing that the receiver wrote is kept but its status, and the pause that it asked for."""

    words: str
    status: int = 0
    pause: timedelta = timedelta()

    @property
    def is_delivered(self) -> bool:
        return 200 <= self.status < 300


def send_due(now: datetime) -> None:
    """A webhook that fails, or has used its share of the time, waits for the next round and holds up no other."""
    stop_at = monotonic() + SECONDS_A_ROUND
    seconds_used: dict[int, float] = defaultdict(float)
    set_aside: set[int] = set()
    while monotonic() < stop_at and (delivery := _claim(now, set_aside)):
        started = monotonic()
        answer = _attempt(delivery, now)
        seconds_used[delivery.webhook_id] += monotonic() - started
        if not answer.is_delivered or seconds_used[delivery.webhook_id] > SECONDS_TO_ANSWER:
            set_aside.add(delivery.webhook_id)
        _record(delivery, answer, now)


@transaction.atomic
def _claim(now: datetime, set_aside: set[int]) -> Delivery | None:
    """Putting a message off keeps other workers from it, and is its retry if this worker dies."""
    paused = Webhook.objects.filter(paused_until__gt=now)
    due = Delivery.objects.filter(due_at__lte=now).exclude(webhook__in=set_aside).exclude(webhook__in=paused)
    delivery: Delivery | None = due.select_for_update(skip_locked=True).order_by("attempts", "pk").first()
    if delivery:
        delivery.attempts += 1
        delivery.tried_at = now
        delivery.due_at = now + wait_after(delivery.attempts)
        delivery.save(update_fields=["attempts", "tried_at", "due_at"])
    return delivery


def _attempt(delivery: Delivery, now: datetime) -> _Answer:
    if delivery.webhook.removed_at:
        return _Answer("The webhook was removed.")
    destination = webhooks.destination_of(delivery.webhook.url)
    if not destination.is_listed():
        return _Answer("The ISO no longer lists this host, so nothing was sent.")
    try:
        status, retry_after = _post(destination, delivery.payload.encode(), _headers(delivery, now))
    except TimeoutError:
        # Without the pause, its other messages would use up the next round too.
        return _Answer(f"No answer came within {SECONDS_TO_ANSWER:g} seconds.", pause=wait_after(1))
    except ssl.SSLCertVerificationError as error:
        return _Answer(f"The host's certificate was not accepted: {error.verify_message}")
    except OSError as error:
        return _Answer(f"The connection failed: {error.strerror or 'it was closed'}.")
    except HTTPException:
        return _Answer("The answer was not HTTP.")
    if 300 <= status < 400:
        return _Answer(f"HTTP {status}. Redirects are not followed.", status)
    return _Answer(f"HTTP {status}", status, _pause_asked_for(retry_after, now))


def _pause_asked_for(retry_after: str, now: datetime) -> timedelta:
    """The header gives seconds or a date (RFC 9110 §10.2.3). Anything else asks for none."""
    try:
        if retry_after.isdecimal():
            return timedelta(seconds=min(int(retry_after), LONGEST_WAIT.total_seconds()))
        until = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return timedelta()
    return min(LONGEST_WAIT, max(timedelta(), until.replace(tzinfo=until.tzinfo or UTC) - now))


def _headers(delivery: Delivery, now: datetime) -> dict[str, str]:
    message_id = delivery.message_id
    timestamp = str(int(now.timestamp()))
    key = base64.b64decode(delivery.webhook.secret.removeprefix(webhooks.SECRET_PREFIX))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.{delivery.payload}".encode(), "sha256")
    return {
        "Content-Type": "application/json",
        "User-Agent": "Headroom",
        "Webhook-Id": message_id,
        "Webhook-Timestamp": timestamp,
        "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def _post(destination: webhooks.Destination, body: bytes, headers: dict[str, str]) -> tuple[int, str]:
    """The status and Retry-After. `http.client` uses no redirect or proxy, so it reaches only the checked host."""
    connection = HTTPConnection(destination.host, destination.port, timeout=SECONDS_TO_ANSWER)
    if destination.is_secure:
        context = ssl.create_default_context()
        connection = HTTPSConnection(destination.host, destination.port, timeout=SECONDS_TO_ANSWER, context=context)
    with closing(connection):
        connection.connect()
        with cut_off(connection.sock, SECONDS_TO_ANSWER):
            connection.request("POST", destination.path, body=body, headers=headers)
            with connection.getresponse() as response:
                return response.status, response.getheader("Retry-After", "").strip()


@transaction.atomic
def _record(delivery: Delivery, answer: _Answer, now: datetime) -> None:
    row = Delivery.objects.filter(pk=delivery.pk)
    row.update(answer=answer.words)
    if answer.is_delivered:
        row.update(status=Delivery.Status.DELIVERED, due_at=None)
    elif answer.status == HTTPStatus.GONE:
        _remove_as_gone(delivery.webhook, now)
    elif delivery.webhook.removed_at:
        row.update(status=Delivery.Status.CANCELLED, due_at=None)
    elif delivery.attempts >= MOST_ATTEMPTS:
        row.update(status=Delivery.Status.FAILED, due_at=None)
        notify(
            Actor(None, now),
            delivery.webhook.participant_id,
            f"{delivery.webhook} is not taking its messages",
            body=f"“{delivery.subject}” was given up after {MOST_ATTEMPTS} attempts. {answer.words}",
            link="/webhook-deliveries/?status=FAILED",
            key=f"webhook {delivery.webhook_id} failing {now.date()}",
        )
    elif answer.pause:
        until = now + answer.pause
        Webhook.objects.filter(pk=delivery.webhook_id).update(paused_until=until)
        delivery.webhook.deliveries.filter(due_at__lt=until).update(due_at=until)


def _remove_as_gone(webhook: Webhook, now: datetime) -> None:
    actor = Actor(None, now)
    webhooks.remove(actor, webhook)
    notify(
        actor,
        webhook.participant_id,
        f"{webhook} was removed, because its address is gone",
        body="The receiver answered HTTP 410, which asks for no more messages. To get them again, add a webhook.",
        link="/webhooks/",
        key=f"webhook {webhook.pk} gone",
    )
