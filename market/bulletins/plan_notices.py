"""Deferrals and an hour's own settings are made by public notice (§8.5.4(e), §8.10.2.3, §8.11.1)."""

from collections import defaultdict
from collections.abc import Callable

from market.bidding.blocks import named_hours
from market.bulletins.operations import publish
from market.rules.terms import MARKET_NAMES, SERVICE_NAMES
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.wording import number, shown


def _announce(intake: Intake, changes: Changes, title: str, in_words: Callable[[Row], str]) -> None:
    """Hours with the same news share a line."""
    if intake.is_case or not changes.touched:
        return
    hours = defaultdict(list)
    for row in (*changes.added, *(row for _, row in changes.changed)):
        hours[row.date, in_words(row)].append(row.hour)
    for row in changes.removed:
        hours[row.date, f"it no longer holds that {in_words(row)}"].append(row.hour)
    lines = [f"{day}, {named_hours(alike)}: {words}." for (day, words), alike in sorted(hours.items())]
    first, last = min(hours)[0], max(hours)[0]
    publish(intake.actor, f"{title} for {first}" + (f" to {last}" if last > first else ""), "\n".join(lines))


def _deferral_in_words(row: Row) -> str:
    return f"up to {number(row.mw)} MW of {SERVICE_NAMES[row.service]} in {row.zone} are put off to Hour-Ahead"


def _setting_in_words(row: Row) -> str:
    return f"{row.name} is {shown(row.value)}" + (f" {MARKET_NAMES[row.market]}" if row.market else "")


def announce_deferrals(intake: Intake, receipt: Submission, changes: Changes) -> None:
    _announce(intake, changes, "Deferral", _deferral_in_words)


def announce_hourly_settings(intake: Intake, receipt: Submission, changes: Changes) -> None:
    _announce(intake, changes, "Hourly settings", _setting_in_words)
