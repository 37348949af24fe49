"""The one way in: check a table of rows, and keep all of it or none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from django.db import transaction
from django.dispatch import Signal

from portal.db.locks import lock
from portal.db.scoping import Scoped
from portal.files.reader import Row, Table, read_records
from portal.files.table import row_named
from portal.intake import acts
from portal.intake.edits import keep_edits
from portal.intake.models import Reversal, Submission
from portal.intake.sheets import SHEETS, Changes, Intake, Sheet, VersionedSheet
from portal.refusals import Fault, Refused

WARNINGS_KEPT = 200

submitted = Signal()
"""Sent in the transaction, with `sheet`, `intake`, `receipt` and `changes`."""


@dataclass(frozen=True)
class Accepted:
    changes: Changes
    warnings: list[Fault]
    receipt: Any = None
    """None for a preview."""


def in_order(faults: list[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: fault.row or 0)


def lock_sheet(sheet: Sheet, intake: Intake) -> None:
    """The ISO's rows can touch any participant's, so they wait for all; participants wait only for themselves."""
    lock(f"sheet {sheet.name}", shared=bool(intake.actor.sc))
    if intake.actor.sc:
        lock(f"sheet {sheet.name} {intake.actor.sc}")


@transaction.atomic
def submit(
    sheet: Sheet, intake: Intake, table: Table, preview: bool = False, removing: Sequence[Scoped] = ()
) -> Accepted:
    """`removing` are stored rows that the same receipt replaces with nothing."""
    lock_sheet(sheet, intake)
    gone = [Row(line=None, pk=row.pk, **sheet.values_of(row)) for row in removing]
    if gone:
        intake = replace(intake, removes=gone)
        sheet.check_removal(intake, Table(table.source, gone, table.faults))
    sheet.prepare(table, intake)
    _refuse_repeats(sheet, table)
    for check in (sheet.check, *sheet.later_checks):
        check(intake, table)
    if table.faults:
        raise Refused(in_order(table.faults))
    if not (table.rows or gone or intake.is_case or intake.reverts):
        raise Refused([Fault("there are no rows to save", source=table.source)])
    changes = sheet.compare(table.rows)
    warnings = in_order(table.warnings)
    if gone:
        displaced = set(changes.replaced)
        gone = [row for row in gone if row.pk not in displaced]
        changes.removed += gone
        changes.replaced += [row.pk for row in gone]
    if preview:
        return Accepted(changes, warnings)
    receipt = _receipt(sheet, intake, table.source, rows=len(table.rows), warnings=warnings)
    if intake.reverts:
        Reversal.objects.create(receipt=intake.reverts, by=receipt, reason=intake.reason)
    with acts.following(receipt):
        sheet.store(intake, receipt, table.rows, changes)
        if removing and (intake.reverts or not isinstance(sheet, VersionedSheet)):
            sheet.revert(intake, receipt, removing)
        _follow_up(sheet, intake, receipt, changes)
    return Accepted(changes, warnings, receipt)


def _follow_up(sheet: Sheet, intake: Intake, receipt: Submission, changes: Changes) -> None:
    if sheet.key and not isinstance(sheet, VersionedSheet):
        keep_edits(receipt, sheet.stored, changes)
    summary = f"{len(changes.added)} new, {len(changes.changed)} changed, {len(changes.removed)} removed"
    intake.actor.audit(f"Submitted {sheet.title.lower()}", receipt, summary)
    for follow in (sheet.follow_up, *sheet.followers):
        follow(intake, receipt, changes)
    submitted.send(type(sheet), sheet=sheet, intake=intake, receipt=receipt, changes=changes)


def submit_records(name: str, intake: Intake, records: Sequence[Mapping[str, object]], source: str) -> Accepted:
    return submit(SHEETS[name], intake, read_records(records, source, SHEETS[name].layout))


@transaction.atomic
def remove(sheet: Sheet, intake: Intake, stored: Scoped, reason: str) -> None:
    lock_sheet(sheet, intake)
    if not sheet.model.objects.filter(pk=stored.pk, replaced_by=None).exists():
        raise Refused("This row has already been replaced.")
    submit(sheet, intake, Table("removal"), removing=[stored])
    intake.actor.audit(f"Removed from {sheet.title.lower()}", sheet.describe(sheet.as_row(stored)), reason)


def _refuse_repeats(sheet: Sheet, table: Table) -> None:
    if not sheet.key or len(set(map(attrgetter(*sheet.key), table.rows))) == len(table.rows):
        return
    first: dict[object, Row] = {}
    for row in table.rows:
        if (earlier := first.setdefault(sheet.key_of(row), row)) is not row:
            message = f"{sheet.describe(row)} is given twice; it is also in {row_named(earlier.line)}"
            table.refuse(row, sheet.key[-1], message)


def _receipt(sheet: Sheet, intake: Intake, source: str, rows: int, warnings: list[Fault]) -> Submission:
    actor = intake.actor
    receipt: Submission = Submission.objects.create(
        sheet=sheet.name,
        source=source[-200:],
        who=actor.name,
        participant_id=actor.sc,
        at=actor.now,
        rows=rows,
        warnings="\n".join(map(str, warnings[:WARNINGS_KEPT])),
        **acts.marks(),
    )
    return receipt
