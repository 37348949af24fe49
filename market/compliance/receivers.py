"""What sanctions add to the issue of a certificate (§8.10P), and to a change of settings."""

from datetime import date

from market.compliance import queries
from market.compliance.operations import rework_sanctions
from market.registry.setting_sheet import Rules
from market.registry.sheets import Certificates
from market.rules.trading_time import DAY
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Changes, Intake
from portal.wording import moment


@Certificates.also_check
def _refuse_what_would_end_nothing(intake: Intake, table: Table) -> None:
    """A disqualified resource could not use such a certificate, though its SC would be told that it has one."""
    if intake.is_case or not (in_force := queries.open_disqualifications()):
        return
    added = SHEETS["certificates"].compare(table.sound_rows()).added
    for row in added:
        sanction = in_force.get((row.resource, row.service))
        if sanction is None or (row.valid_to or date.max) <= sanction.counts_from_date:
            continue
        cause = f"{row.resource} was disqualified from {row.service} on {sanction.date}, hour {sanction.hour}"
        if sanction.counts_from_date != sanction.date:
            cause += f", and its SC was told on {sanction.counts_from_date}"
        if row.valid_from <= sanction.counts_from_date:
            first_day = sanction.counts_from_date + DAY
            table.refuse(row, "valid_from", f"{cause}; to end that, start on {first_day} or later")
        elif intake.actor.now < (failed_at := sanction.failed_at or sanction.starts_at):
            table.refuse(row, "valid_from", f"{cause}; to end that, issue it from {moment(failed_at)} on")


@Rules.on_submit
def _follow_warn_again(intake: Intake, receipt: Submission, changes: Changes) -> None:
    """The setting can change for a date that already has a disqualification."""
    if any(row.name == "warn_again" for row in changes.touched):
        lock_sheet(SHEETS["tests"], intake)
        rework_sanctions(intake.actor, queries.standing_sanctions().values_list("resource", flat=True))
