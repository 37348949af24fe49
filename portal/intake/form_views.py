"""A sheet's forms: add, edit and remove. One that would replace other rows says so first."""

from collections.abc import Mapping
from dataclasses import dataclass

from portal.accounts.actors import Actor
from portal.db.scoping import Scoped
from portal.files.form_columns import REASON
from portal.files.reader import Row, Table, read_records
from portal.intake import operations
from portal.intake.changes import Effect, Intake
from portal.intake.operations import Accepted
from portal.intake.reports import causes_of, examples_of
from portal.intake.sheets import Sheet
from portal.intake.trials import attempt
from portal.web.declarations import Action, Done, Preview
from portal.web.forms import label_of
from portal.wording import counted

CHANGES_HEADER = ("Change", "Row", "Values")
CHANGES_SHOWN = 8


@dataclass(frozen=True)
class SheetForms:
    sheet: Sheet

    def add_action(self, title: str) -> Action:
        return self._form("add", title)

    def edit_action(self) -> Action:
        names = ", ".join(label_of(column) for column in self.sheet.columns if column.name in self.sheet.key)
        action = self._form("edit", "Edit")
        action.intro = f"These name the row: {names}. If you change one, you save another row, and this one stays."
        action.confirm = "Save"
        action.when = _is_current
        action.initial = self.sheet.values_of
        return action

    def remove_action(self) -> Action:
        return Action("remove", "Remove", self.sheet.roles, perform=self._remove, fields=[REASON], when=_is_current)

    def _form(self, verb: str, title: str) -> Action:
        return Action(
            verb,
            title,
            self.sheet.roles,
            perform=self._save,  # type: ignore[arg-type]
            preview=self._preview,  # type: ignore[arg-type]
            fields=self.sheet.form_fields(),
            in_api=False,
            unparsed=True,
        )

    def _table(self, values: Mapping[str, str]) -> Table:
        return read_records(self.sheet.records_from_form(values), "form", self.sheet.layout)

    def _save(self, actor: Actor, edited: Scoped | None, values: Mapping[str, str]) -> Done:
        intake = Intake(actor)
        accepted = operations.submit(self.sheet, intake, self._table(values))
        return outcome(self.sheet.outcome(intake, accepted.receipt, accepted.changes), accepted)

    def _preview(self, actor: Actor, edited: Scoped | None, values: Mapping[str, str]) -> Preview | None:
        """To replace the very row that is being edited is no surprise."""
        trial = attempt(self.sheet, Intake(actor), self._table(values), save=False)
        changes = trial.accepted.changes
        replaced = [*(old for old, _ in changes.changed), *changes.removed]
        if edited is not None and [old.pk for old in replaced] == [edited.pk]:
            replaced = []
        if not (replaced or trial.effect):
            return None
        rows = counted(len(replaced), "row")
        sentences = [f"This replaces {rows} of {self.sheet.title.lower()}."] if replaced else []
        return preview(
            self.sheet, trial.accepted, trial.effect, sentences=sentences, button=f"Replace {rows}" if replaced else ""
        )

    def _remove(self, actor: Actor, row: Scoped, form: Row) -> Done:
        operations.remove(self.sheet, Intake(actor), row, form.reason)
        return Done(f"Removed {self.sheet.describe(self.sheet.as_row(row))}. It stays among the earlier versions.")


def _is_current(row: Scoped) -> bool:
    return not getattr(row, "replaced_by_id", None)


def outcome(effect: Effect, accepted: Accepted) -> Done:
    return Done(
        " ".join(effect.sentences),
        receipt=accepted.receipt.pk,
        falls_short=effect.falls_short,
        warnings=_warnings(accepted),
        figures={**accepted.changes.counts, **effect.figures},
    )


def preview(sheet: Sheet, accepted: Accepted, own: Effect | None, sentences: list[str], button: str) -> Preview:
    """The sheet's own preview, if it has one, follows these sentences, and its table stands for the changes."""
    changes = accepted.changes
    examples = examples_of(sheet, changes)[:CHANGES_SHOWN]
    if more := len(changes.touched) - len(examples):
        examples.append(["", f"and {more:,} more", ""])
    own = own or Effect([])
    return Preview(
        [*sentences, *own.sentences],
        header=own.header if own.rows and own.header else CHANGES_HEADER,
        rows=own.rows or examples,
        button=own.button or button,
        warnings=_warnings(accepted),
        figures={**changes.counts, **own.figures},
    )


def _warnings(accepted: Accepted) -> list[str]:
    sentences = []
    for cause in causes_of(accepted.warnings)[:5]:
        message = str(cause["message"]).rstrip(".")
        more = "" if cause["count"] == 1 else f" ({cause['count']:,} like it in all)"
        sentences.append(f"{message[:1].upper()}{message[1:]}{more}.")
    return sentences
