"""What settlement does when an input changes: which days it marks, and which readings it holds."""

from collections import defaultdict
from datetime import date

from django.dispatch import receiver

from market.clearing.publishing import corrected, reopened
from market.compliance.models import Check
from market.compliance.operations import result_changed, retest_held, retest_voided
from market.operations.meter import Meter
from market.realtime.runs import carried_out
from market.registry.models import Resource
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit, submit_records, submitted
from portal.intake.sheets import SHEETS, Changes, Intake, Sheet
from settlement.statements import held_readings
from settlement.statements.models import Fee
from settlement.statements.operations import has_begun_settling, mark
from settlement.statements.sources import SOURCES, days_of_result

CAUSES = {name: source.cause for name, source in SOURCES.items()}
ROWS_NAMED = 5

Meter.also_check(held_readings.screen)
Meter.removal_checks.append(held_readings.refuse_removal)
Meter.held_counters.append(held_readings.count_for_reverting)
Meter.on_submit(held_readings.keep)


@receiver(submitted)
def mark_days_of_rows(sheet: Sheet, intake: Intake, receipt: Submission, changes: Changes, **_: object) -> None:
    source = SOURCES.get(sheet.name)
    if source is None or not changes.touched:
        return
    if intake.is_case and not has_begun_settling():
        return
    owners = dict(Resource.objects.values_list("pk", "sc"))
    before = {id(row): old for old, row in changes.changed}
    groups: dict[tuple[date, str], list[Row]] = defaultdict(list)
    for row in changes.touched:
        sc = getattr(row, "sc", None) or owners.get(getattr(row, "resource", ""), "")
        for day in source.days(row):
            groups[day, sc].append(row)
    for (day, sc), rows in sorted(groups.items()):
        detail = [f"{receipt}:"]
        for row in rows[:ROWS_NAMED]:
            difference = sheet.difference(before[id(row)], row) if id(row) in before else ""
            detail.append(f"{sheet.describe(row)} {difference}".strip())
        if len(rows) > ROWS_NAMED:
            detail.append(f"… and {len(rows) - ROWS_NAMED} more")
        mark(intake.actor, day, source.cause, "\n".join(detail), sc=sc or None)


@receiver(result_changed)
def mark_days_of_result(actor: Actor, check: Check, cause: str, **_: object) -> None:
    for day in sorted(days_of_result(check.resource_id, check.service, check.date)):
        mark(actor, day, "A test result changed", cause, check.resource.sc_id)


@receiver(corrected)
def mark_corrected_day(actor: Actor, correction: Correction, **_: object) -> None:
    mark(actor, correction.date, "The market was corrected", correction.reason)


@receiver(reopened)
def mark_reopened_day(actor: Actor, gate: Gate, reason: str, **_: object) -> None:
    mark(actor, gate.date, "A market was reopened", reason)


@receiver(carried_out)
def mark_day_of_real_time_step(actor: Actor, day: date, **_: object) -> None:
    mark(actor, day, "Capacity was bought or moved in real time", "")


def _day_with_a_market(day: date) -> date:
    """Only such a day is settled: this one, or else the next, or else the last. With none at all, this one."""
    days = Gate.objects.filter(hour=None).order_by("date").values_list("date", flat=True)
    return days.filter(date__gte=day).first() or days.last() or day


@receiver(retest_held)
def charge_retest(actor: Actor, check: Check, **_: object) -> None:
    day = _day_with_a_market(check.date)
    fee = {"date": day, "sc": check.resource.sc_id, "charge": "RETEST_COST", "reference": str(check)}
    # Entered as a case's rows are, so that the want of any market cannot refuse the test's result.
    submit_records("fees", Intake(actor, is_case=True), [fee | {"amount": check.retest_cost}], "retest")


@receiver(retest_voided)
def _take_back_retest_fee(actor: Actor, check: Check, **_: object) -> None:
    intake = Intake(actor, is_case=True)
    lock_sheet(SHEETS["fees"], intake)
    fees = Fee.objects.current().filter(sc=check.resource.sc_id, charge="RETEST_COST", reference=str(check))
    if charged := list(fees):
        submit(SHEETS["fees"], intake, Table("voided retest"), removing=charged)
