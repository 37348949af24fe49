from datetime import date
from decimal import Decimal

from django.dispatch import receiver

from market.clearing.models import Award, Outcome
from market.compliance.models import Check
from market.compliance.operations import penalty_asked
from market.registry.models import Resource
from portal.db.bulk import insert_rows
from portal.db.locks import lock
from settlement.performance.models import DayTotal, WeekTotal
from settlement.performance.penalties import penalty_of
from settlement.performance.totals import FIGURES, SUBJECT, day_totals, monday_of, week_totals
from settlement.statements.issuing import issued
from settlement.statements.models import Line, Settlement


@receiver(issued)
def sum_up_day(settlement: Settlement, **_: object) -> None:
    day = settlement.date
    owners = dict(Resource.objects.values_list("pk", "sc"))
    totals = list(
        day_totals(
            lines=Line.objects.filter(statement__settlement=settlement),
            outcomes=Outcome.objects.current().filter(date=day),
            awards=Award.objects.current().filter(date=day),
        )
    )
    DayTotal.objects.filter(date=day).delete()
    rows = ((day, owners[resource], resource, service, *figures.values()) for resource, service, figures in totals)
    insert_rows(DayTotal, ["date", *SUBJECT, *FIGURES], rows)
    _sum_up_week(monday_of(day))


def _sum_up_week(monday: date) -> None:
    lock(f"week total {monday}")  # Two of its days may be settled at once, and the later must see the earlier.
    rows = [(monday, *row) for row in week_totals(DayTotal.objects.all(), monday)]
    WeekTotal.objects.filter(date=monday).delete()
    insert_rows(WeekTotal, ["date", *SUBJECT, *FIGURES], rows)


@receiver(penalty_asked)
def tell_penalty(check: Check, **_: object) -> Decimal:
    return penalty_of(check)
