"""What a failed test would cost, before its day is settled."""

from dataclasses import replace
from decimal import Decimal

from market.clearing.models import Award
from market.compliance.models import Check
from market.compliance.queries import results
from market.registry.queries import as_records
from market.rules.numbers import ZERO, Ratio
from settlement.charges import facts
from settlement.charges.day import held_hours
from settlement.charges.lines import total_of
from settlement.charges.penalties import penalty_lines
from settlement.statements.inputs import carried, resource_facts
from settlement.statements.models import HeldHour, Settlement
from settlement.statements.queries import pending_changes


def penalty_of(check: Check) -> Decimal:
    """Return the stored result's penalty on today's inputs. Hours that are not settled yet count as they stand."""
    if check.status != Check.Status.FAILED:
        return ZERO
    day = replace(
        resource_facts(check.date, check.resource_id),
        checks=results(date__lte=check.date, resource=check.resource_id, service=check.service),
        earlier=facts.History(held=_earlier_hours(check)),
    )
    return total_of(line for line in penalty_lines(day, held_hours(day)) if line.hour == check.hour)


def _earlier_hours(check: Check) -> list[facts.HeldHour]:
    """A day's stored hours serve if it is settled and up to date. The other days are worked out."""
    capacity = {"resource": check.resource_id, "service": check.service}
    up_to_date = Settlement.objects.exclude(date__in=pending_changes().values("date")).values("date")
    awards = Award.objects.current().filter(date__lt=check.date, **capacity).exclude(date__in=up_to_date)
    open_days = sorted(set(awards.values_list("date", flat=True)))
    stored = carried(HeldHour, check.date).filter(**capacity).exclude(date__in=open_days)
    hours = [replace(row, value=Ratio(row.value)) for row in as_records(facts.HeldHour, stored)]
    for day in open_days:
        hours += held_hours(resource_facts(day, check.resource_id))
    return hours
