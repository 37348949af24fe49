import logging
from dataclasses import asdict
from datetime import date, timedelta

from django.db import InterfaceError, OperationalError, transaction

from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.refusals import Refused
from settlement.monitoring.findings import DAY_AHEAD_GAMES, Thresholds
from settlement.monitoring.models import Flag, ThresholdSet, WatchedDay
from settlement.monitoring.queries import stale_days

_DAYS_A_TICK = 2
"""Few enough that filling in an earlier release's days leaves the worker time for its jobs."""
_PAUSE_AFTER_FAILURE = timedelta(hours=1)
_LEASE = timedelta(minutes=10)
"""After this long, the worker that started on a day is taken to have stopped."""

log = logging.getLogger("headroom.scheduler")


def watch_due_days(actor: Actor, most: int = _DAYS_A_TICK) -> None:
    """Store the figures and flags that are missing or out of date, the newest days' first."""
    if not (stale := stale_days()):
        return
    from settlement.monitoring.watching import watch  # A web process never needs the solver.

    lately_failed = WatchedDay.objects.filter(failed_at__gt=actor.now - _PAUSE_AFTER_FAILURE)
    paused = set(lately_failed.values_list("date", flat=True))
    for day in [day for day in stale if day not in paused][:most]:
        if not _claim(actor, day):
            return
        try:
            watch(day, stale[day])
        except (OperationalError, InterfaceError):
            raise
        except Exception:  # One day's fault must not stop the others, nor make the market look unready.
            log.exception("the monitor failed on a day", extra={"day": str(day)})
            WatchedDay.objects.filter(date=day).update(failed_at=actor.now)
        finally:
            WatchedDay.objects.filter(date=day).update(started_at=None)


@transaction.atomic
def _claim(actor: Actor, day: date) -> bool:
    """One worker at a time, so that a slow day never takes them all. A day that outlasts its lease has failed."""
    lock("monitor")
    started = WatchedDay.objects.exclude(started_at=None)
    if started.filter(started_at__gt=actor.now - _LEASE).exists():
        return False
    if started.update(started_at=None, failed_at=actor.now):
        return False
    WatchedDay.objects.update_or_create(date=day, defaults={"started_at": actor.now})
    return True


@transaction.atomic
def close_flag(actor: Actor, flag: Flag, note: str) -> None:
    lock(f"flags {flag.date}")
    unchanged = Flag.objects.filter(pk=flag.pk, status=Flag.Status.OPEN, amount=flag.amount)
    if not unchanged.update(status=Flag.Status.CLOSED, note=note, closed_by=actor.name, closed_at=actor.now):
        raise Refused("This flag has been closed or has changed meanwhile. Open it again to see how it stands.")
    actor.audit("Closed a flag", f"Flag {flag.pk}", note)


@transaction.atomic
def reopen_flag(actor: Actor, flag: Flag) -> None:
    """Its day is looked at again, because a closed flag's figures are not kept up to date."""
    lock(f"flags {flag.date}")
    closed = Flag.objects.filter(pk=flag.pk, status=Flag.Status.CLOSED)
    if not closed.update(status=Flag.Status.OPEN, note="", closed_by="", closed_at=None):
        raise Refused("Only a closed flag can be reopened.")
    part = "day_ahead" if flag.game in DAY_AHEAD_GAMES else "settled"
    WatchedDay.objects.filter(date=flag.date).update(**{part: "reopened"})
    actor.audit("Reopened a flag", f"Flag {flag.pk}")


@transaction.atomic
def set_thresholds(actor: Actor, effective_from: date, thresholds: Thresholds) -> ThresholdSet:
    stored: ThresholdSet = ThresholdSet.objects.create(
        effective_from=effective_from, who=actor.name, set_at=actor.now, **asdict(thresholds)
    )
    actor.audit("Changed the monitor's thresholds", stored)
    return stored
