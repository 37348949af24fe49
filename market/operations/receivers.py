from operator import attrgetter
from typing import Any

from django.dispatch import receiver

from market.operations import operations
from portal.intake.operations import submitted
from portal.intake.sheets import Changes, Intake, Sheet, grouped_by


@receiver(submitted)
def follow_real_time_rows(sheet: Sheet, intake: Intake, changes: Changes, **_: Any) -> None:
    by_staff = intake.actor.user and not intake.actor.sc
    if sheet.name in ("dispatch", "voltage") and not intake.is_case:
        operations.tell_owners(intake.actor, sheet.title, sheet.listing_name, changes.touched)
    elif sheet.name in ("bids", "schedules", "energy_bids", "outages") and by_staff:
        operations.tell_owners(
            intake.actor, f"The ISO changed your {sheet.title.lower()}", sheet.listing_name, changes.touched
        )
    if sheet.name in ("dispatch", "meter"):
        for day, rows in sorted(grouped_by(changes.touched, attrgetter("date")).items()):
            operations.relabel(intake.actor, day, {row.resource for row in rows})
