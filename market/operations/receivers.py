"""A call claims no more than its instructions and its resources' outages leave it."""

from market.operations import shares
from market.operations.sheets import Dispatch
from market.outages.sheets import Outages
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet


@Dispatch.on_submit
def _follow_lowered_instructions(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if old := [*changes.removed, *(old for old, new in changes.changed if new.mw < old.mw)]:
        days = {row.date for row in old}
        codes = {row.resource for row in old}
        shares.release(shares.no_longer_instructed(days, codes), intake.actor.now)
        shares.recount(days, codes)


@Outages.on_submit
def _follow_outages(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if not intake.is_case:
        shares.recount({row.date for row in changes.touched}, {row.resource for row in changes.touched})


def follow_real_time_rows(sheet: Sheet, intake: Intake, changes: Changes, **more: Submission) -> None:
    """Kept for older programs. Each sheet now says itself what follows from its rows, in `follow_up`."""
    sheet.follow_up(intake, more.get("receipt", Submission()), changes)
