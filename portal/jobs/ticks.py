"""What the scheduler does on each tick. Every step asks the database what is due, so a repeat does no harm."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime, timedelta

from django.conf import settings
from django.db import connection
from django.utils import timezone

from portal.accounts.actors import Actor
from portal.db.deadlines import lock_deadline
from portal.jobs.kinds import CLEARING, GENERAL
from portal.jobs.models import Pulse
from portal.market_time import in_market_time

Step = Callable[[Actor], None]

log = logging.getLogger("headroom.scheduler")
STEPS: dict[str, list[Step]] = defaultdict(list)
_threads: dict[Step, threading.Thread] = {}
"""The latest run, in this process, of each step that runs in the background."""


def on_tick(queue: str = GENERAL, *, in_background: bool = False) -> Callable[[Step], Step]:
    """A step that waits for somebody else's server runs `in_background`, where it delays no other step or job."""

    def register(step: Step) -> Step:
        STEPS[queue].append(step)
        if in_background:
            _threads[step] = threading.Thread()
        return step

    return register


def run_tick(queue: str) -> None:
    """A step that fails does not stop the others, but it withholds the pulse that readiness looks for."""
    healthy = True
    # A gate that waited long for a lock would keep the next tick from freeing it.
    with lock_deadline(settings.SILENCE_SECONDS / 2) if queue == CLEARING else nullcontext():
        for step in STEPS[queue]:
            if step in _threads:
                _start_in_background(step)
            elif not _run_step(step):
                healthy = False
    if healthy:
        Pulse.objects.update_or_create(queue=queue, defaults={"at": timezone.now()})


def _run_step(step: Step) -> bool:
    try:
        with in_market_time():
            step(Actor.system("scheduler"))
    except Exception:
        log.exception("scheduler step failed", extra={"step": step.__name__})
        return False
    return True


def _start_in_background(step: Step) -> None:
    def run() -> None:
        _run_step(step)
        connection.close()

    if not _threads[step].is_alive():
        _threads[step] = threading.Thread(target=run, name=step.__name__, daemon=True)
        _threads[step].start()


def has_just_run(queue: str, now: datetime) -> bool:
    """Ticks pile up behind a busy worker. Running each of them would keep it from the jobs that wait there too."""
    lately = now - timedelta(seconds=settings.TICK_SECONDS / 2)
    return Pulse.objects.filter(queue=queue, at__range=(lately, now)).exists()


def queues_with_a_pulse(now: datetime) -> set[str]:
    """The queues whose worker has lately run a whole tick, which shows that the scheduler runs too."""
    since = now - timedelta(seconds=6 * settings.TICK_SECONDS)
    return set(Pulse.objects.filter(at__gte=since).values_list("queue", flat=True))
