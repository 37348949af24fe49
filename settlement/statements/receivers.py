"""Which days each change of input affects."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.dispatch import receiver

from market.bidding.models import Correction
from market.clearing.runs import corrected
from market.compliance.models import Check
from market.compliance.operations import result_changed, retest_held
from market.operations.models import BlackStart
from market.registry.models import Resource
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.intake.operations import submit_records, submitted
from portal.intake.sheets import Changes, Intake, Sheet, grouped_by
from settlement.statements.models import Settlement
from settlement.statements.operations import mark

CAUSES = {
    "meter": "Meter data changed",
    "dispatch": "Dispatch instructions changed",
    "outages": "Outages changed",
    "energy_prices": "Energy prices changed",
    "energy_bids": "Energy bid curves changed",
    "voltage": "Voltage Support changed",
    "black_starts": "Black Starts changed",
    "tests": "A test was recorded",
    "fees": "A fee changed",
    "contracts": "A contract changed",
}
ROWS_NAMED = 5


def _later_failures(check: Any, resource: str) -> set[date]:
    """A result ends the committed period of the failures after it."""
    later = Check.objects.filter(
        resource=resource, service=check.service, status=Check.Status.FAILED, date__gt=check.date
    )
    return set(later.values_list("date", flat=True))


def _days_of(sheet: Sheet, row: Any) -> Iterator[date]:
    if sheet.name != "contracts":
        yield from {row.date, *(_later_failures(row, row.resource) if sheet.name == "tests" else ())}
        return
    starts = set(BlackStart.objects.current().filter(resource=row.resource).values_list("date", flat=True))
    for day in Settlement.objects.filter(date__gte=row.valid_from, version=1).values_list("date", flat=True):
        if day in starts or day.day == monthrange(day.year, day.month)[1]:
            yield day


@receiver(submitted)
def mark_days_of_rows(sheet: Sheet, intake: Intake, receipt: Submission, changes: Changes, **_: Any) -> None:
    if sheet.name not in CAUSES or not changes.touched:
        return
    owners, before = dict(Resource.objects.values_list("pk", "sc")), {id(row): old for old, row in changes.changed}
    pairs = ((day, row) for row in changes.touched for day in _days_of(sheet, row))
    groups = grouped_by(
        pairs, lambda pair: (pair[0], getattr(pair[1], "sc", None) or owners.get(getattr(pair[1], "resource", ""), ""))
    )
    for (day, sc), rows in sorted(groups.items()):
        named = [
            f"{sheet.describe(row)} {sheet.difference(before[id(row)], row) if id(row) in before else ''}".strip()
            for _, row in rows[:ROWS_NAMED]
        ]
        more = f"\n… and {len(rows) - ROWS_NAMED} more" if len(rows) > ROWS_NAMED else ""
        mark(intake.actor, day, CAUSES[sheet.name], f"{receipt}:\n" + "\n".join(named) + more, sc or None)


@receiver(result_changed)
def mark_days_of_result(actor: Actor, check: Check, cause: str, **_: Any) -> None:
    for day in sorted({check.date, *_later_failures(check, check.resource_id)}):
        mark(actor, day, "A test result changed", cause, check.resource.sc_id)


@receiver(corrected)
def mark_corrected_day(actor: Actor, correction: Correction, **_: Any) -> None:
    mark(actor, correction.date, "The market was corrected", correction.reason)


@receiver(retest_held)
def charge_retest(actor: Actor, check: Check, **_: Any) -> None:
    fee = {"date": check.date, "sc": check.resource.sc_id, "charge": "RETEST_COST", "reference": str(check)}
    submit_records("fees", Intake(actor), [fee | {"amount": check.retest_cost}], "retest")
