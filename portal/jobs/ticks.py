"""What the scheduler does on each tick. Every step asks the database what is due, so a repeat does no harm."""

import logging
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone

from portal.accounts.actors import Actor
from portal.jobs.kinds import GENERAL
from portal.jobs.models import Pulse
from portal.market_time import in_market_time

Step = Callable[[Actor], None]

log = logging.getLogger("headroom.scheduler")
STEPS: dict[str, list[Step]] = defaultdict(list)


def on_tick(queue: str = GENERAL) -> Callable[[Step], Step]:
    def register(step: Step) -> Step:
        STEPS[queue].append(step)
        return step

    return register


def run_tick(queue: str) -> None:
    """A step that fails does not stop the others, but it withholds the pulse that readiness looks for."""
    healthy = True
    for step in STEPS[queue]:
        try:
            with in_market_time():
                step(Actor.system("scheduler"))
        except Exception:
            healthy = False
            log.exception("scheduler step failed", extra={"step": step.__name__})
    if healthy:
        Pulse.objects.update_or_create(queue=queue, defaults={"at": timezone.now()})


def has_just_run(queue: str, now: datetime) -> bool:
    """Ticks pile up behind a busy worker. Running each of them would keep it from the jobs that wait there too."""
    lately = now - timedelta(seconds=settings.TICK_SECONDS / 2)
    return Pulse.objects.filter(queue=queue, at__range=(lately, now)).exists()


def queues_with_a_pulse(now: datetime) -> set[str]:
    """The queues whose worker has lately run a whole tick, which shows that the scheduler runs too."""
    since = now - timedelta(seconds=6 * settings.TICK_SECONDS)
    return set(Pulse.objects.filter(at__gte=since).values_list("queue", flat=True))
