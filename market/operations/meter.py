from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import ClassVar

from market.operations.models import Reading
from market.operations.operations import relabel_touched
from market.operations.power_factor import tell_of_breaches
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, resource_hour
from market.rules.records import Resource
from market.rules.terms import ResourceKind
from market.rules.trading_time import hour_start
from portal.accounts.roles import OPERATORS, SETTLEMENTS, TRADERS
from portal.files.columns import Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, LaterCheck, Undoing, grouped_by
from portal.wording import counted, shown

INTERVALS = 6
PLAUSIBLE_TIMES_SIZE = 2
_PLAUSIBLE_PCT_OVER = 5


@dataclass
class MeterChanges(Changes):
    sent: Sequence[Row] = ()
    """Every row of the submission, the held ones too."""


def why_held(row: Row) -> str:
    """Settlement's check sets `why_held` on a row that it keeps aside until its staff have seen it."""
    return getattr(row, "why_held", "")


def _not_held(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not why_held(row)]


def _average_mw(row: Row) -> Decimal:
    mwh: Decimal = row.mwh
    return mwh * INTERVALS if row.interval else mwh


def why_implausible(resource: Resource, row: Row) -> str:
    """What is wrong with a reading that is very unlikely to be true, or nothing."""
    size = max(resource.max_mw, -resource.min_mw)
    if abs(_average_mw(row)) > PLAUSIBLE_TIMES_SIZE * size:
        return f"beyond twice the resource's size of {shown(size)} MW"
    if _average_mw(row) * 100 > resource.max_mw * (100 + _PLAUSIBLE_PCT_OVER):
        return f"more than {_PLAUSIBLE_PCT_OVER}% above the resource's {shown(resource.max_mw)} MW"
    if resource.min_mw < 0 and _average_mw(row) * 100 < resource.min_mw * (100 + _PLAUSIBLE_PCT_OVER):
        return f"more than {_PLAUSIBLE_PCT_OVER}% beyond the resource's charging rate of {shown(-resource.min_mw)} MW"
    if resource.kind == ResourceKind.LOAD and row.mwh < 0:
        return "negative for a load"
    return ""


def _warning(resource: Resource, row: Row) -> str:
    if 0 <= _average_mw(row) <= resource.max_mw:
        return ""
    if _average_mw(row) > resource.max_mw:
        return f"{shown(row.mwh)} MWh is more than {row.resource}'s max_mw of {shown(resource.max_mw)} allows"
    if problem := why_implausible(resource, row):
        return f"{shown(row.mwh)} MWh for {row.resource} is {problem}"
    return ""


class Meter(DaySheet[Reading]):
    name = "meter"
    title = "Meter data"
    case_order = 220
    resettles = True
    model = Reading
    roles = TRADERS | OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "resource")
    across = "mwh"
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.INTERVAL,
        columns.RESOURCE,
        Number("mwh", unit="MWh", places=4, least=-1_000_000),
        Number(
            "mvarh",
            "Positive is lagging: a unit produces it, or a load draws it.",
            None,
            unit="MVArh",
            places=4,
            least=-1_000_000,
        ),
    )
    removal_checks: ClassVar[list[LaterCheck]] = []
    """Settlement adds its own, because only it knows which days are final."""
    held_counters: ClassVar[list[Callable[[Submission], int]]] = []
    """Settlement adds one that gives the number of a receipt's readings that it still holds."""

    def undoing(self, receipt: Submission) -> Undoing:
        return replace(super().undoing(receipt), waiting=sum(count(receipt) for count in self.held_counters))

    def check_removal(self, intake: Intake, table: Table) -> None:
        super().check_removal(intake, table)
        for check in self.removal_checks:
            check(intake, table)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        read_whole = set(self.existing(rows).filter(interval=None).values_list("date", "hour", "resource"))
        for key, readings in grouped_by(rows, resource_hour).items():
            first = readings[0]
            whole = [row for row in readings if row.interval is None]
            if whole and len(whole) < len(readings):
                message = f"{first.resource} has intervals in this hour too; give one form or the other"
                checking.refuse(whole[0], "interval", message)
            elif not whole and key in read_whole and len(readings) < INTERVALS and not checking.intake.reverts:
                message = f"{first.resource} has a reading for the whole hour; give all six intervals to replace it"
                checking.refuse(first, "interval", message)
            has_begun = checking.actor.now >= hour_start(first.date, first.hour, checking.time_zone)
            if not has_begun and not checking.intake.is_case:
                checking.table.warn(first, "hour", f"hour {first.hour} of {first.date} has not begun")
            resource = checking.resource(first)
            for row in readings:
                if warning := _warning(resource, row):
                    checking.table.warn(row, "mwh", warning)

    def displaced(self, stored: Iterable[Row], rows: Sequence[Row]) -> list[Row]:
        """An hour has one form or the other."""
        is_whole = {resource_hour(row): row.interval is None for row in rows}
        return [old for old in stored if is_whole.get(resource_hour(old)) == (old.interval is not None)]

    def compare(self, rows: Sequence[Row]) -> MeterChanges:
        """A held reading changes nothing, so the reading that stands stays."""
        return MeterChanges(**vars(super().compare(_not_held(rows))), sent=rows)

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        super().store(intake, receipt, _not_held(rows), changes)

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        sent = changes.sent if isinstance(changes, MeterChanges) else ()
        held = len(sent) - len(_not_held(sent))
        if intake.reverts and not (sent or changes.removed):
            return Effect(["Its held readings are withdrawn."])
        if not held:
            return super().outcome(intake, receipt, changes)
        sentences = [f"{counted(held, 'reading')} saved but held, until Settlements accepts or rejects."]
        if held < len(sent):
            sentences.append(f"The rest are in use: {changes.in_words()}.")
        return Effect(sentences, figures={"held": held}, falls_short=True)

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        relabel_touched(intake.actor, changes.touched)
        if not intake.is_case:
            tell_of_breaches(intake.actor, [row for row in changes.touched if row.mvarh is not None])
