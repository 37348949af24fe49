"""Dated settings. A day whose market has closed keeps the rules that it was cleared under."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django.utils import timezone

from market.registry.models import Setting
from market.registry.queries import dated_settings, settings_for, today
from market.rules.safeguards import risks
from market.rules.settings import (
    DEFINITIONS,
    TIMETABLE_NAMES,
    UNDATED,
    BadSetting,
    DatedSetting,
    Settings,
    parse_setting,
    settings_on,
    zone_of,
)
from market.rules.trading_time import clock_problem
from market.timetable.changes import move_gates, move_problem, order_problem
from market.timetable.operations import freeze_closed_days
from market.timetable.queries import closed_days, first_unclosed_day
from portal.accounts.roles import ISO_ADMINS, OPERATORS
from portal.files.columns import Choice, Column, Day
from portal.files.conventions import Conventions
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, Sheet

Consequences = Callable[[Changes], Iterable[str]]
_CONSEQUENCES: list[Consequences] = []


def risks_ahead(now: datetime) -> dict[str, str]:
    """What the market risks on the next day that a setting can still govern, by the safeguard that is off."""
    return risks(settings_for(max(today(now), first_unclosed_day() or date.min)))


def stored_currency() -> str:
    return settings_on(date.max, [row for row in dated_settings() if row.name == "currency"]).currency


def is_off_ahead(name: str) -> bool:
    """Whether a switch is off today and on every later day, so that nothing need offer what it governs."""
    rows = [row for row in dated_settings() if row.name == name]
    if not rows:
        return not getattr(Settings(), name)
    this_day = today(timezone.now())
    days = {this_day, *(max(this_day, row.effective_from or this_day) for row in rows)}
    return not any(getattr(settings_on(day, rows), name) for day in days)


def _price_problem(settings: Settings) -> str:
    if settings.price_floor <= settings.price_cap:
        return ""
    return f"the price floor, {settings.price_floor}, would be above the cap, {settings.price_cap}"


def _minutes_problem(settings: Settings) -> str:
    if settings.reserve_minutes <= settings.replacement_minutes:
        return ""
    return (
        f"reserve_minutes, {settings.reserve_minutes}, would be above "
        f"replacement_minutes, {settings.replacement_minutes}"
    )


_MUST_AGREE: dict[tuple[str, ...], Callable[[Settings], str]] = {
    ("price_floor", "price_cap"): _price_problem,
    ("reserve_minutes", "replacement_minutes"): _minutes_problem,
    ("da_gate", "da_publish", "ha_gate_minutes", "ha_publish_minutes", "revision_minutes"): order_problem,
}


def disagreements(settings: Settings) -> list[str]:
    """Why these values cannot hold together, if they cannot."""
    return [problem for problem_of in _MUST_AGREE.values() if (problem := problem_of(settings))]


@dataclass(frozen=True)
class SettingValue(Column):
    """Text, or a number as this file writes numbers."""

    may_be_number = True

    def parse(self, text: str, conventions: Conventions) -> str:
        bare = text.removesuffix("%").strip()
        if not any(character.isdigit() for character in bare) or "/" in bare or ":" in bare:
            return str(super().parse(text, conventions))
        number = conventions.number(bare)
        return f"{round(number, 9).normalize():f}{'%' * text.endswith('%')}" if abs(number) < 10**12 else bare


class Rules(Sheet[Setting]):
    name = "rules"
    title = "Settings"
    case_order = 10
    resettles = False
    model = Setting
    roles = ISO_ADMINS | OPERATORS
    key = ("name", "effective_from")
    columns = (
        Choice("name", choices=tuple(DEFINITIONS), aliases=["setting"]),
        SettingValue("value"),
        Day("effective_from", "The first Trading Day that it governs; empty for all days.", None),
    )

    @staticmethod
    def also_foresee(consequences: Consequences) -> Consequences:
        """A higher app says, in sentences for the preview, what settings that were just saved do to its stored rows."""
        _CONSEQUENCES.append(consequences)
        return consequences

    def preview(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect | None:
        sentences = [sentence for consequences in _CONSEQUENCES for sentence in consequences(changes)]
        return Effect(sentences, button="Change the setting") if sentences else None

    def check(self, intake: Intake, table: Table) -> None:
        earliest = freeze_closed_days()
        for row in table.rows:
            row.value = row.value.removesuffix("%") if row.name.endswith("_pct") else row.value
            try:
                value = parse_setting(row.name, row.value)
                if row.name == "time_zone" and (problem := clock_problem(value, intake.actor.now.year)):
                    raise BadSetting(problem)
            except BadSetting as error:
                table.refuse(row, "value", f"{row.name}: {error}")
            if row.name in UNDATED and row.effective_from:
                table.refuse(row, "effective_from", f"{row.name} is not dated; leave this empty")
        rows, stored = table.sound_rows(), dated_settings()
        before = {self.key_of(row): row for row in stored}
        after = before | {self.key_of(row): DatedSetting(row.name, row.value, row.effective_from) for row in rows}
        closed = closed_days()
        for row in rows:
            alone = list((before | {self.key_of(row): after[self.key_of(row)]}).values())
            if row.name not in UNDATED and any(settings_on(day, alone) != settings_on(day, stored) for day in closed):
                table.refuse(
                    row, "effective_from", f"it would change a day whose market has closed; use {earliest} or later"
                )
        self._check_together(intake, table, rows, list(after.values()))

    def check_removal(self, intake: Intake, table: Table) -> None:
        freeze_closed_days()
        stored = dated_settings()
        gone = set(map(self.key_of, table.rows))
        left = [row for row in stored if self.key_of(row) not in gone]
        if settings_on(date.max, left).time_zone != settings_on(date.max, stored).time_zone:
            table.refuse(table.rows[0], "name", "the time zone cannot be taken away; set it again instead")
        elif changed := [day for day in closed_days() if settings_on(day, left) != settings_on(day, stored)]:
            message = (
                f"the market of {max(changed)} has closed under it; set it again from a later day, or correct that day"
            )
            table.refuse(table.rows[0], "effective_from", message)
        self._check_together(intake, table, table.rows, left)

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Setting]) -> None:
        self.delete_unused(added)

    def _check_together(self, intake: Intake, table: Table, rows: Sequence[Row], after: Sequence[DatedSetting]) -> None:
        days = {each.effective_from for each in after} | {row.effective_from for row in rows}
        starts = sorted(day or date.min for day in days)
        for names, problem_of in _MUST_AGREE.items():
            for row in (row for row in rows if row.name in names):
                later = (settings_on(day, after) for day in starts if day >= (row.effective_from or date.min))
                if problem := next(filter(None, map(problem_of, later)), ""):
                    table.refuse(row, "value", problem)
        timed = next((row for row in rows if row.name in TIMETABLE_NAMES), None)
        if timed and (problem := move_problem(zone_of(after), intake.actor.now)):
            table.refuse(timed, "effective_from", problem)

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        super().store(intake, receipt, rows, changes)
        for row in changes.added:
            intake.actor.audit("Added a setting", self.describe(row), row.value)


@Rules.on_submit
def _follow_the_timetable(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if any(row.name in TIMETABLE_NAMES for row in changes.touched):
        move_gates(zone_of(dated_settings()))
