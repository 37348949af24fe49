"""Kept for older programs. Each sheet now says itself what follows from its rows."""

from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet


def follow_real_time_rows(sheet: Sheet, intake: Intake, changes: Changes, **more: Submission) -> None:
    sheet.follow_up(intake, more.get("receipt", Submission()), changes)
