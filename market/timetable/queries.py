from datetime import date, datetime

from django.db.models import Max, QuerySet

from market.rules import trading_time
from market.timetable.models import Correction, Gate, Review


def closed_days() -> list[date]:
    return list(Gate.objects.filter(hour=None).exclude(closed_at=None).values_list("date", flat=True))


def first_unclosed_day() -> date | None:
    """The day after the last one whose Day-Ahead market has closed, or None if none has."""
    last = Gate.objects.filter(hour=None).exclude(closed_at=None).aggregate(last=Max("date"))["last"]
    return last + trading_time.DAY if last else None


def open_corrections() -> QuerySet[Correction]:
    """The corrections that have been neither published nor abandoned."""
    return Correction.objects.filter(published_at=None, abandoned_at=None)


def reopened_days() -> set[date]:
    """The days with a correction that has been started, and not yet run."""
    return set(open_corrections().filter(job=None).values_list("date", flat=True))


def waiting_reviews() -> QuerySet[Review]:
    return Review.objects.filter(status=Review.Status.WAITING).select_related("gate")


def next_open_day(now: datetime) -> date | None:
    gates = Gate.objects.filter(hour=None, closed_at=None, closes_at__gt=now).order_by("date")
    return gates.values_list("date", flat=True).first()
