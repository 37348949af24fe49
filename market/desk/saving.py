"""Saving the edited cells of any number of resources: all of them, or none."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from django.db import transaction

from market.desk.cells import Cell, ScheduleCell
from portal.accounts.actors import Actor
from portal.files.reader import read_records
from portal.intake.acts import one_act
from portal.intake.operations import Accepted, lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

GRID_SHEETS = ("schedules", "bids")


@dataclass(frozen=True)
class Edit:
    cell: Cell | ScheduleCell
    place: dict[str, object]
    """The market, date and resource of its grid."""

    @property
    def sheet_name(self) -> str:
        return "bids" if isinstance(self.cell, Cell) else "schedules"

    def record(self) -> dict[str, object]:
        """The terms that the grid does not show stay as they are stored."""
        kept = SHEETS[self.sheet_name].values_of(self.cell.stored) if self.cell.stored else {}
        return kept | self.place | {"hour": self.cell.hour} | self.cell.values()


@dataclass
class Saving:
    """With any problem, nothing was saved, and the cells at fault hold their errors."""

    accepted: dict[str, Accepted] = field(default_factory=dict)
    """By the name of the sheet."""
    problems: list[str] = field(default_factory=list)


def lock_grid(actor: Actor) -> None:
    for name in GRID_SHEETS:
        lock_sheet(SHEETS[name], Intake(actor))


@one_act()
def save_edits(actor: Actor, edits: Sequence[Edit]) -> Saving:
    if not edits:
        return Saving(problems=["Nothing has changed."])
    if _mark_conflicts(edits):
        problem = "Nothing was saved, because someone else changed the marked cells. Save again to replace theirs."
        return Saving(problems=[problem])
    saving = Saving()
    for name in GRID_SHEETS:
        if own := [edit for edit in edits if edit.sheet_name == name]:
            _submit(actor, own, saving)
    if any(edit.cell.errors for edit in edits):
        saving.problems.append("Nothing was saved. Mend the marked cells and save again.")
    if saving.problems:
        saving.accepted.clear()
        transaction.set_rollback(True)
    return saving


def _mark_conflicts(edits: Sequence[Edit]) -> bool:
    conflicts = [edit.cell for edit in edits if edit.cell.seen != edit.cell.stored_text]
    for cell in conflicts:
        theirs = f"{cell.stored.receipt.who} saved {cell.stored_in_words}" if cell.stored else "Someone removed it"
        cell.errors["mw"] = f"{theirs} while you were editing"
        cell.seen = cell.stored_text
    return bool(conflicts)


def _submit(actor: Actor, edits: Sequence[Edit], saving: Saving) -> None:
    sheet = SHEETS[edits[0].sheet_name]
    filled = [edit for edit in edits if not edit.cell.is_empty]
    emptied = [edit.cell.stored for edit in edits if edit.cell.is_empty and edit.cell.stored]
    try:
        table = read_records([edit.record() for edit in filled], "grid", sheet.layout)
        saving.accepted[sheet.name] = submit(sheet, Intake(actor), table, removing=emptied)
    except Refused as refusal:
        for fault in refusal.faults:
            if fault.row:
                column = "price" if fault.column in ("price", "self_provided") else "mw"
                filled[fault.row - 1].cell.errors.setdefault(column, fault.message)
            elif fault.message not in saving.problems:
                saving.problems.append(fault.message)
