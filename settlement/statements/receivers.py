"""Which days each change of input affects."""

from typing import Any

from django.dispatch import receiver

from market.clearing.publishing import corrected
from market.compliance.models import Check
from market.compliance.operations import result_changed, retest_held
from market.registry.models import Resource
from market.timetable.models import Correction
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.intake.operations import submit_records, submitted
from portal.intake.sheets import Changes, Intake, Sheet, grouped_by
from settlement.statements.operations import mark
from settlement.statements.sources import SOURCES, later_failures

CAUSES = {name: source.cause for name, source in SOURCES.items()}
ROWS_NAMED = 5


@receiver(submitted)
def mark_days_of_rows(sheet: Sheet, intake: Intake, receipt: Submission, changes: Changes, **_: Any) -> None:
    source = SOURCES.get(sheet.name)
    if source is None or not changes.touched:
        return
    owners, before = dict(Resource.objects.values_list("pk", "sc")), {id(row): old for old, row in changes.changed}
    pairs = ((day, row) for row in changes.touched for day in source.days(row))
    groups = grouped_by(
        pairs, lambda pair: (pair[0], getattr(pair[1], "sc", None) or owners.get(getattr(pair[1], "resource", ""), ""))
    )
    for (day, sc), rows in sorted(groups.items()):
        named = [
            f"{sheet.describe(row)} {sheet.difference(before[id(row)], row) if id(row) in before else ''}".strip()
            for _, row in rows[:ROWS_NAMED]
        ]
        more = f"\n… and {len(rows) - ROWS_NAMED} more" if len(rows) > ROWS_NAMED else ""
        mark(intake.actor, day, source.cause, f"{receipt}:\n" + "\n".join(named) + more, sc or None)


@receiver(result_changed)
def mark_days_of_result(actor: Actor, check: Check, cause: str, **_: Any) -> None:
    for day in sorted({check.date, *later_failures(check.resource_id, check.service, check.date)}):
        mark(actor, day, "A test result changed", cause, check.resource.sc_id)


@receiver(corrected)
def mark_corrected_day(actor: Actor, correction: Correction, **_: Any) -> None:
    mark(actor, correction.date, "The market was corrected", correction.reason)


@receiver(retest_held)
def charge_retest(actor: Actor, check: Check, **_: Any) -> None:
    fee = {"date": check.date, "sc": check.resource.sc_id, "charge": "RETEST_COST", "reference": str(check)}
    submit_records("fees", Intake(actor), [fee | {"amount": check.retest_cost}], "retest")
