"""What sanctions add to the issue of a certificate (§8.10P)."""

from datetime import date

from market.compliance import queries
from market.registry.sheets import Certificates
from market.rules.trading_time import DAY
from portal.files.reader import Table
from portal.intake.sheets import SHEETS, Intake
from portal.wording import moment


@Certificates.also_check
def _refuse_what_would_end_nothing(intake: Intake, table: Table) -> None:
    """A disqualified resource could not use such a certificate, though its SC would be told that it has one."""
    if intake.is_case or not (in_force := queries.open_disqualifications()):
        return
    added = SHEETS["certificates"].compare(table.sound_rows()).added
    for row in added:
        sanction = in_force.get((row.resource, row.service))
        if sanction is None or (row.valid_to or date.max) <= sanction.date:
            continue
        cause = f"{row.resource} was disqualified from {row.service} on {sanction.date}, hour {sanction.hour}"
        if row.valid_from <= sanction.date:
            table.refuse(row, "valid_from", f"{cause}; to end that, start on {sanction.date + DAY} or later")
        elif intake.actor.now < sanction.starts_at:
            table.refuse(row, "valid_from", f"{cause}; to end that, issue it from {moment(sanction.starts_at)} on")
