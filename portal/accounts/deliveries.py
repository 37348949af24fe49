"""Emptying the webhooks' outbox. Messages are signed as the Standard Webhooks specification describes."""

import base64
import hmac
import socket
import ssl
import threading
from collections import defaultdict
from contextlib import closing, suppress
from datetime import datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from time import monotonic

from django.db import transaction

from portal.accounts import webhooks
from portal.accounts.actors import Actor
from portal.accounts.models import Delivery
from portal.accounts.notices import notify, wait_after

SECONDS_TO_ANSWER = 5.0
SECONDS_A_ROUND = 30
"""After this long a worker starts no further message, and leaves the rest to the next tick."""
MOST_ATTEMPTS = 20
"""They take almost three days."""


def send_due(now: datetime) -> None:
    """A webhook that fails, or has used its share of the time, waits for the next round and holds up no other."""
    stop_at = monotonic() + SECONDS_A_ROUND
    seconds_used: dict[int, float] = defaultdict(float)
    set_aside: set[int] = set()
    while monotonic() < stop_at and (delivery := _claim(now, set_aside)):
        started = monotonic()
        is_delivered, answer = _attempt(delivery, now)
        seconds_used[delivery.webhook_id] += monotonic() - started
        if not is_delivered or seconds_used[delivery.webhook_id] > SECONDS_TO_ANSWER:
            set_aside.add(delivery.webhook_id)
        _record(delivery, is_delivered=is_delivered, answer=answer, now=now)


@transaction.atomic
def _claim(now: datetime, set_aside: set[int]) -> Delivery | None:
    """Putting a message off keeps other workers from it, and is its retry if this worker dies."""
    due = Delivery.objects.filter(due_at__lte=now).exclude(webhook__in=set_aside)
    delivery: Delivery | None = due.select_for_update(skip_locked=True).order_by("attempts", "pk").first()
    if delivery:
        delivery.attempts += 1
        delivery.tried_at = now
        delivery.due_at = now + wait_after(delivery.attempts)
        delivery.save(update_fields=["attempts", "tried_at", "due_at"])
    return delivery


def _attempt(delivery: Delivery, now: datetime) -> tuple[bool, str]:
    """Whether it was delivered, and the answer in words. Nothing that the receiver wrote is kept but its status."""
    if delivery.webhook.removed_at:
        return False, "The webhook was removed."
    destination = webhooks.destination_of(delivery.webhook.url)
    if not destination.is_listed():
        return False, "The ISO no longer lists this host, so nothing was sent."
    try:
        status = _post(destination, delivery.payload.encode(), _headers(delivery, now))
    except TimeoutError:
        return False, f"No answer came within {SECONDS_TO_ANSWER:g} seconds."
    except ssl.SSLCertVerificationError as error:
        return False, f"The host's certificate was not accepted: {error.verify_message}"
    except OSError as error:
        return False, f"The connection failed: {error.strerror or 'it was closed'}."
    except HTTPException:
        return False, "The answer was not HTTP."
    if 300 <= status < 400:
        return False, f"HTTP {status}. Redirects are not followed."
    return 200 <= status < 300, f"HTTP {status}"


def _headers(delivery: Delivery, now: datetime) -> dict[str, str]:
    message_id = f"delivery_{delivery.pk}"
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


def _post(destination: webhooks.Destination, body: bytes, headers: dict[str, str]) -> int:
    """`http.client` follows no redirect and uses no proxy, so it reaches only the host that was checked."""
    connection = HTTPConnection(destination.host, destination.port, timeout=SECONDS_TO_ANSWER)
    if destination.is_secure:
        context = ssl.create_default_context()
        connection = HTTPSConnection(destination.host, destination.port, timeout=SECONDS_TO_ANSWER, context=context)
    with closing(connection):
        connection.connect()
        # A socket's time-out starts again with each byte, so a receiver that trickles must be cut off.
        cut_at = monotonic() + SECONDS_TO_ANSWER
        timer = threading.Timer(SECONDS_TO_ANSWER, _cut, [connection.sock])
        timer.start()
        try:
            connection.request("POST", destination.path, body=body, headers=headers)
            with connection.getresponse() as response:
                return response.status
        except (OSError, HTTPException):
            if monotonic() >= cut_at:
                raise TimeoutError from None
            raise
        finally:
            timer.cancel()


def _cut(line: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(line, socket.SHUT_RDWR)  # A TLS socket's own method would disturb the reading thread.


@transaction.atomic
def _record(delivery: Delivery, is_delivered: bool, answer: str, now: datetime) -> None:
    row = Delivery.objects.filter(pk=delivery.pk)
    row.update(answer=answer)
    if is_delivered:
        row.update(status=Delivery.Status.DELIVERED, due_at=None)
    elif delivery.webhook.removed_at:
        row.update(status=Delivery.Status.CANCELLED, due_at=None)
    elif delivery.attempts >= MOST_ATTEMPTS:
        row.update(status=Delivery.Status.FAILED, due_at=None)
        notify(
            Actor(None, now),
            delivery.webhook.participant_id,
            f"{delivery.webhook} is not taking its messages",
            body=f"“{delivery.subject}” was given up after {MOST_ATTEMPTS} attempts. {answer}",
            link="/webhook-deliveries/?status=FAILED",
            key=f"webhook {delivery.webhook_id} failing {now.date()}",
        )
