from datetime import date, datetime

from django.db.models import Max

from market.rules import trading_time
from market.timetable.models import Correction, Gate


def closed_days() -> list[date]:
    return list(Gate.objects.filter(hour=None).exclude(closed_at=None).values_list("date", flat=True))


def first_unclosed_day() -> date | None:
    """None until some market has closed."""
    last = Gate.objects.filter(hour=None).exclude(closed_at=None).aggregate(last=Max("date"))["last"]
    return last and last + trading_time.DAY


def reopened_days() -> set[date]:
    """Those with a correction that has been started, and not yet run."""
    return set(Correction.objects.filter(job=None).values_list("date", flat=True))


def next_open_day(now: datetime) -> date | None:
    gates = Gate.objects.filter(hour=None, closed_at=None, closes_at__gt=now).order_by("date")
    return gates.values_list("date", flat=True).first()
