"""The ISO's loss factors. Staff give them on their own, or in the `gmm` column of schedules."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, cast

from django.db.models import Exists, Model, OuterRef, QuerySet

from market.bidding import bounds
from market.bidding.gated_sheets import WHEN, GatedSheet
from market.bidding.models import LossFactor, Schedule
from market.registry import columns
from market.registry.day_sheets import Checking
from portal.accounts.roles import OPERATORS
from portal.db.reading import named_rows
from portal.files.columns import Number
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Intake, Undoing


class _IsoNumber(Number):
    offered_to = OPERATORS


_GMM = Number("gmm", "The loss factor, usually from 0.8 to 1.2.", places=6, least=Decimal("0.000001"), most=10)
GMM_OF_SCHEDULE = _IsoNumber(
    "gmm", "The loss factor, which only the ISO gives.", None, places=_GMM.places, least=_GMM.least, most=_GMM.most
)


class LossFactors(GatedSheet):
    name = "loss_factors"
    title = "Loss factors"
    case_order = 125
    resettles = False
    tells_owner_of_staff_rows = True
    model = LossFactor
    roles = OPERATORS
    key = ("market", "date", "hour", "resource")
    across = "gmm"
    must_have_opened = False
    columns = (*WHEN, columns.RESOURCE, _GMM)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        for row in rows:
            bounds.check_loss_factor(checking, row)

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        """The others are in the file of schedules."""
        schedule = Schedule.objects.current().filter(**{name: OuterRef(name) for name in self.key})
        return super().case_rows(first, last).exclude(Exists(schedule))


_SHEET = cast(LossFactors, SHEETS[LossFactors.name])


def _given_for(schedules: Sequence[Row]) -> dict[tuple[Any, ...], Decimal]:
    return {_SHEET.key_of(row): row.gmm for row in named_rows(_SHEET.existing(schedules), *_SHEET.stored)}


def _gives_factors(intake: Intake) -> bool:
    return (intake.is_case or not intake.actor.sc) and not intake.is_undoing


def fill_in(checking: Checking, schedules: Sequence[Row]) -> None:
    """Puts the ISO's figure in each row that may not give its own. A row that is brought back stays as it was."""
    intake = checking.intake
    may_give = _gives_factors(intake)
    given = _given_for(schedules)
    for row in schedules:
        figure = given.get(_SHEET.key_of(row)) if given else None
        if row.gmm is not None and may_give:
            continue
        if row.gmm not in (None, figure) and checking.actor.sc:
            checking.table.warn(row, "gmm", "the loss factor is the ISO's figure, so yours was passed over")
        if not intake.is_undoing:
            row.gmm = figure


def undoing_of(receipt: Submission) -> Undoing:
    """What takes back the factors that came with a receipt of schedules."""
    return _SHEET.undoing(receipt)


def store_with_schedules(intake: Intake, receipt: Submission, schedules: Sequence[Row]) -> None:
    """They share the schedules' receipt, so they are reverted with them. Withdrawing a schedule leaves its factor."""
    rows: Sequence[Row] = []
    removed: list[int | str] = []
    if intake.reverts:
        undoing = undoing_of(intake.reverts)
        rows, removed = undoing.restored, [each.pk for each in undoing.removed]
    elif _gives_factors(intake) and (rows := [row for row in schedules if row.gmm is not None]):
        lock_sheet(_SHEET, intake)
        given = _given_for(rows)
        rows = [row for row in rows if row.gmm != given.get(_SHEET.key_of(row))]
    if rows or removed:
        changes = _SHEET.compare(rows)
        changes.replaced += removed
        _SHEET.store(intake, receipt, rows, changes)
