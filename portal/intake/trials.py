"""Previewing rows, and saving them only if they still do what their preview said."""

from dataclasses import dataclass, replace

from django.db import transaction

from portal.files.reader import Table
from portal.intake.changes import Effect, Intake
from portal.intake.operations import Accepted, submit
from portal.intake.reports import Report, digest_of, report_of
from portal.intake.sheets import Sheet


@dataclass(frozen=True)
class Trial:
    accepted: Accepted
    """It has a receipt only if the rows were saved."""
    effect: Effect | None
    """The sheet's outcome if they were saved, and otherwise its own preview, if it has one."""
    digest: str

    def report(self, sheet: Sheet) -> Report:
        message = " ".join(self.effect.sentences) if self.effect else ""
        return report_of(sheet, self.accepted) | {"message": message, "digest": self.digest}


@transaction.atomic
def attempt(sheet: Sheet, intake: Intake, table: Table, save: bool, previewed: str = "") -> Trial:
    """With `previewed`, the digest of an earlier trial, rows whose effect has changed are previewed and not saved."""
    accepted = submit(sheet, intake, table, preview=not save and not sheet.has_preview)
    receipt, changes = accepted.receipt, accepted.changes
    is_previewed = bool(previewed) or not save
    effect = sheet.preview(intake, receipt, changes) if receipt and is_previewed else None
    digest = digest_of(sheet, changes, effect) if is_previewed else ""
    if save and previewed in ("", digest):
        return Trial(accepted, sheet.outcome(intake, receipt, changes), digest)
    transaction.set_rollback(True)
    return Trial(replace(accepted, receipt=None), effect, digest)
