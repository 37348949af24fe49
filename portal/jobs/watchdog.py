"""A worker that has stopped taking work exits, so that whatever supervises it starts another."""

import logging
import os
import socket
import threading
from collections.abc import Collection
from contextlib import suppress
from time import monotonic, sleep

from celery.worker import state
from django.conf import settings

from portal.jobs.broker import celery_app

log = logging.getLogger("headroom.jobs")


def watch(queues: Collection[str], processes: int) -> None:
    """Call it in the worker's main process."""
    threading.Thread(target=_keep_watching, args=[queues, processes], name="watchdog", daemon=True).start()


def _keep_watching(queues: Collection[str], processes: int) -> None:
    started = state.all_total_count[0]
    well_at = monotonic()
    while monotonic() - well_at < settings.SILENCE_SECONDS:
        _tell_systemd()
        sleep(min(5, settings.SILENCE_SECONDS / 4))
        if started != state.all_total_count[0] or not _leaves_work_waiting(queues, processes):
            started = state.all_total_count[0]
            well_at = monotonic()
    log.critical("the worker takes no work though some is waiting, so it exits")
    os._exit(1)  # Its main thread is what has stopped. Its children die with it, and their jobs are run again.


def _leaves_work_waiting(queues: Collection[str], processes: int) -> bool:
    """Starting again would not help a worker that is busy, is stopping, or lacks its broker or the scheduler."""
    is_stopping = state.should_stop is not None or state.should_terminate is not None
    if is_stopping or len(state.active_requests) >= processes:
        return False
    if len(state.reserved_requests) > len(state.active_requests):
        return True
    try:
        with celery_app().connection_for_read() as broker:
            channel = broker.channel()
            return any(channel.queue_declare(queue).message_count for queue in queues)
    except Exception:  # Celery, Redis and TLS each have errors of their own.
        return False


def _tell_systemd() -> None:
    """A frozen worker cannot exit by itself. Under `WatchdogSec`, systemd replaces one that stops saying this."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.sendto(b"WATCHDOG=1", socket.MSG_DONTWAIT, address)
