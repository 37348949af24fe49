from django.dispatch import receiver

from market.control.standing_remedies import added_by_remedies
from market.operations.regulation import ADDED_TO_COVER_GAPS
from market.rules.terms import Market
from market.timetable.queries import waiting_reviews
from portal.intake.operations import submitted
from portal.intake.sheets import Changes, Intake, Sheet

ADDED_TO_COVER_GAPS.append(added_by_remedies)


@receiver(submitted)
def mark_reviews_as_stale(sheet: Sheet, intake: Intake, changes: Changes, **_: object) -> None:
    """A result that waits for review must not be published once the rows that it was cleared on have changed."""
    if not intake.actor.sc and {"market", "date"} <= set(sheet.key):
        days = {row.date for row in changes.touched if row.market == Market.DA}
        waiting_reviews().filter(gate__date__in=days).update(is_stale=True)
