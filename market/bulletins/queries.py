from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Sum

from market.bulletins.models import Disclosure
from market.clearing.queries import holdings
from market.registry.queries import approved, today
from market.rules.numbers import ZERO
from market.rules.terms import ResourceKind
from market.timetable.models import Gate


@dataclass(frozen=True)
class Undisclosed:
    resource: str
    hour: int
    service: str
    held_mw: Decimal
    disclosed_mw: Decimal


def days_to_disclose(now: datetime) -> list[date]:
    """Today and the later days, as far as their awards are published."""
    gates = Gate.objects.filter(date__gte=today(now), hour=None, published_at__isnull=False)
    return list(gates.order_by("date").values_list("date", flat=True))


def undisclosed(day: date, sc: str | None) -> list[Undisclosed]:
    """Where what a System Unit holds differs from what is disclosed of its parts."""
    units = approved().filter(kind=ResourceKind.SYSTEM_UNIT)
    codes = list((units.filter(sc=sc) if sc else units).values_list("pk", flat=True))
    if not codes:
        return []
    held = holdings(day, resource__in=codes)
    rows = Disclosure.objects.current().filter(date=day, resource__in=codes).values_list("hour", "resource", "service")
    disclosed = {(hour, code, service): mw for hour, code, service, mw in rows.annotate(Sum("mw"))}
    found = []
    for key in sorted({*held, *disclosed}):
        hour, code, service = key
        if held.get(key, ZERO) != disclosed.get(key, ZERO):
            found.append(
                Undisclosed(code, hour, service, held_mw=held.get(key, ZERO), disclosed_mw=disclosed.get(key, ZERO))
            )
    return found
