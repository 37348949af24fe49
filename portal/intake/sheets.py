"""A sheet is one kind of row: its columns, who may send it, its checks and how it is kept."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar, Generic, TypeVar

from django.db.models import F, Model, ProtectedError, QuerySet

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.db.bulk import batches, insert_records
from portal.db.reading import named_rows
from portal.db.scoping import Scoped
from portal.files.columns import Column, Layout
from portal.files.reader import Row, Table
from portal.intake.changes import Changes, Effect, Intake, Undoing
from portal.intake.edits import edits_of
from portal.intake.models import Submission
from portal.refusals import Refused
from portal.wording import shown

__all__ = ["SHEETS", "Changes", "Effect", "Intake", "M", "Sheet", "Undoing", "VersionedSheet", "grouped_by"]

SHEETS: dict[str, "Sheet"] = {}

_EXPORT_ONLY = ("id", "sc", "receipt", "replaced_by", "status", "faults")


M = TypeVar("M", bound=Scoped)
Item = TypeVar("Item")
Key = TypeVar("Key")
LaterCheck = Callable[[Intake, Table], None]
Follower = Callable[[Intake, Submission, Changes], None]
Reverter = Callable[[Intake, Sequence[M]], None]
Dependents = Callable[[Actor, Submission, Changes], Iterable[str]]


class Sheet(Generic[M]):
    name: ClassVar[str]
    title: ClassVar[str]
    model: type[M]
    roles: ClassVar[Roles]
    columns: ClassVar[Sequence[Column]]
    key: ClassVar[Sequence[str]] = ()
    """With none, rows may repeat."""
    code_column: ClassVar[str] = ""
    """The column that the model calls `code`."""
    across: ClassVar[str] = ""
    ignored: ClassVar[Sequence[str]] = ()
    only_read: ClassVar[Sequence[str]] = ()
    scope: ClassVar[Sequence[str]] = ()
    """Columns that narrow the search for stored rows."""
    keeps_absent_columns: ClassVar[bool] = False
    """A row that changes a stored one keeps the values of the columns that it does not name."""
    is_editable: ClassVar[bool] = True
    is_removable: ClassVar[bool] = False
    case_order: ClassVar[int | None]
    """Its place in the order in which a case's files are loaded. None keeps it out of cases and exports."""
    resettles: ClassVar[bool]
    """Whether its rows can change a day that is already settled. If so, settlement must register it as a source."""

    def __init__(self) -> None:
        self.later_checks: list[LaterCheck] = []
        self.followers: list[Follower] = []
        self.reverter: Reverter[M] | None = None
        self.dependents: list[Dependents] = []

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            SHEETS[cls.name] = cls()

    @classmethod
    def also_check(cls, check: LaterCheck) -> LaterCheck:
        """A higher app adds its own check, which runs after the sheet's and adds its faults to the table."""
        SHEETS[cls.name].later_checks.append(check)
        return check

    @classmethod
    def on_submit(cls, follower: Follower) -> Follower:
        """A higher app adds what follows from saved rows. It runs in their transaction."""
        SHEETS[cls.name].followers.append(follower)
        return follower

    @classmethod
    def on_revert(cls, reverter: Reverter[M]) -> Reverter[M]:
        """A higher app says how to take away the stored rows that a reverted receipt had added."""
        SHEETS[cls.name].reverter = reverter
        return reverter

    @classmethod
    def built_on(cls, dependents: Dependents) -> Dependents:
        """A higher app says, in sentences, what was built on a receipt and what becomes of that if it is reverted.

        It is called just after the reverting, with the reverted receipt and what the reverting changed. The sentences
        go into the preview, so they hold only what the actor may see.
        """
        SHEETS[cls.name].dependents.append(dependents)
        return dependents

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        """What follows from saved rows, such as notices. It runs in their transaction."""

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        """What the user is told once the rows are saved."""
        return Effect([f"{self.title} saved: {changes.in_words()}."])

    def preview(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect | None:
        """What the user must agree to first. If a sheet has this, its rows are saved for it, and then rolled back."""
        return None

    @property
    def has_preview(self) -> bool:
        return type(self).preview is not Sheet.preview

    def undoing(self, receipt: Submission) -> Undoing:
        """What reverts the receipt. It raises `Refused`, with the way out, if nothing can."""
        before, after = edits_of(receipt, self.layout)
        return self._undoing(before, after)

    def _undoing(self, before: Sequence[Row], after: Sequence[Row]) -> Undoing:
        """Its rows must still stand as it left them, or else reverting it would undo later work too."""
        earlier = {self.key_of(row): row for row in before}
        written = {self.key_of(row): row for row in after}
        current = {self.key_of(self.as_row(each)): each for each in self.existing([*before, *after])}
        values = attrgetter(*self.stored)
        for key, row in (earlier | written).items():
            left = values(written[key]) if key in written else None
            if left != (values(self.as_row(current[key])) if key in current else None):
                raise self._changed_since(row)
        others = (self.as_row(each) for key, each in current.items() if key not in earlier and key not in written)
        if later := self.displaced(others, [*before, *after]):
            raise self._changed_since(later[0])
        same = {key: row for key, row in earlier.items() if key in written and values(row) == values(written[key])}
        restored = [row for key, row in earlier.items() if key not in same]
        return Undoing(
            restored=[*restored, *self.displaced(same.values(), restored)],  # Such as the rest of a curve.
            removed=[current[key] for key in written if key not in earlier],
        )

    def _changed_since(self, row: Row) -> Refused:
        way_out = "Revert the later receipt first, or send the right rows."
        return Refused(f"{self.describe(row)} has changed since this receipt. {way_out}")

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[M]) -> None:
        """Takes away the stored rows that a reverted receipt had added, as by deleting, voiding or cancelling them."""
        if self.reverter is None:
            raise Refused(f"{self.title} cannot be taken away once added. Send rows that put them right instead.")
        self.reverter(intake, added)

    def delete_unused(self, rows: Sequence[M]) -> None:
        """For `revert`, where a row that nothing refers to may simply go."""
        for row in rows:
            name = self.describe(self.as_row(row))
            try:
                row.delete()
            except ProtectedError:
                raise Refused(f"{name} is in use, so it cannot be taken away. Edit it instead.") from None

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        """The stored rows that an export of these Trading Days holds."""
        return self.model.objects.all()

    def exported(self, first: date, last: date) -> Iterable[Sequence[object]]:
        """Its file in an export, with a cell for each stored column."""
        return self.case_rows(first, last).order_by("pk").values_list(*map(self.field_name, self.stored))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.name, self.columns, self.across, (*_EXPORT_ONLY, *self.ignored), key=self.key)

    @cached_property
    def stored(self) -> list[str]:
        return [column.name for column in self.public_columns]

    @property
    def listing_name(self) -> str:
        return self.name.replace("_", "-")

    def field_name(self, column: str) -> str:
        return "code" if column == self.code_column else column

    @cached_property
    def _key_getter(self) -> Callable[[object], tuple[Any, ...]]:
        if len(self.key) > 1:
            return attrgetter(*self.key)
        return lambda row: tuple(getattr(row, name) for name in self.key)

    def key_of(self, row: object) -> tuple[Any, ...]:
        return self._key_getter(row)

    def records_from_form(self, values: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        return [values]

    @property
    def public_columns(self) -> list[Column]:
        """Without the older spellings that are only read."""
        return [column for column in self.columns if column.name not in self.only_read]

    def form_fields(self) -> Sequence[Column]:
        return self.public_columns

    def is_history(self, row: Row) -> bool:
        """Whether an export marked the row as no longer in force."""
        return False

    def prepare(self, table: Table, intake: Intake | None = None) -> None:
        """Passes over history, and fills absent columns, but only from stored rows that the sender may see."""
        if history := [row for row in table.rows if self.is_history(row)]:
            table.rows = [row for row in table.rows if not self.is_history(row)]
            message = f"exported rows that are no longer in force ({len(history):,} in all) were passed over"
            table.warn(history[0], "row", message)
        if self.keeps_absent_columns:
            found = self.existing(table.rows)
            if intake and intake.actor.sc:
                found = found.filter(self.model.scope(intake.actor.user))
            stored = {self.key_of(row): row for row in found.values_list(*self.stored, named=True)}
            for row in table.rows:
                if old := stored.get(self.key_of(row)):
                    absent = table.absent.get(row.line, table.absent.get(None, set()))
                    vars(row).update({name: getattr(old, name) for name in absent})

    def check(self, intake: Intake, table: Table) -> None:
        """Take the locks that the rows need, and add each fault to the table."""

    def check_removal(self, intake: Intake, table: Table) -> None:
        """Add a fault for each of these stored rows that must stay."""

    def existing(self, rows: Sequence[Row]) -> Any:
        found = self.model.objects.annotate(**{self.code_column: F("code")} if self.code_column else {})
        for name in self.scope:
            if len(values := set(map(attrgetter(name), rows))) <= 500:
                found = found.filter(**{f"{name}__in": values})
        return found

    def displaced(self, stored: Iterable[Row], rows: Sequence[Row]) -> list[Row]:
        """Stored rows that go although no new row has their key."""
        return []

    def compare(self, rows: Sequence[Row]) -> Changes:
        found = named_rows(self.existing(rows), "pk", *self.stored) if self.key else ()
        stored = {self.key_of(row): row for row in found}
        if not stored:
            return Changes(added=list(rows))
        changes = Changes()
        values = attrgetter(*self.stored)
        for row in rows:
            old = stored.pop(self.key_of(row), None)
            if old is None:
                changes.added.append(row)
                continue
            changes.replaced.append(old.pk)
            if values(old) == values(row):
                changes.unchanged += 1
            else:
                changes.changed.append((old, row))
        changes.removed = self.displaced(stored.values(), rows)
        changes.replaced += [old.pk for old in changes.removed]
        return changes

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        """Add new rows and edit changed ones in place. The audit log keeps what they were."""
        self.model.objects.bulk_create(self.model(**self.field_values(row)) for row in changes.added)
        for old, row in changes.changed:
            self.model.objects.filter(pk=old.pk).update(**self.field_values(row))
            intake.actor.audit(f"Changed {self.title.lower()}", self.describe(row), self.difference(old, row))

    def field_values(self, row: object) -> dict[str, object]:
        return {self._attributes[self.field_name(name)]: getattr(row, name) for name in self.stored}

    @cached_property
    def _attributes(self) -> dict[str, str]:
        return {field.name: field.attname for field in self.model._meta.concrete_fields}

    def describe(self, row: object) -> str:
        return " ".join(str(part) for part in self.key_of(row) if part is not None)

    def summary(self, row: Row) -> str:
        given = (column for column in self.columns if column.name in self.stored and column.name not in self.key)
        pairs = ((column.name, getattr(row, column.name), column.default) for column in given)
        return "; ".join(f"{name}: {_told(value)}" for name, value, default in pairs if value != default)

    def difference(self, old: object, row: Row) -> str:
        pairs = ((name, getattr(old, name), getattr(row, name)) for name in self.stored)
        return "; ".join(
            f"{name}: {_told(before)} → {_told(after)}" for name, before, after in pairs if before != after
        )

    def as_row(self, stored: M) -> Row:
        """A stored row as if it had been sent."""
        unstored = {column.name: column.default for column in self.columns if column.name in self.only_read}
        return Row(line=None, **unstored, **self.values_of(stored))

    def values_of(self, row: M) -> dict[str, object]:
        """A stored row as its columns."""
        return {name: row.serializable_value(self.field_name(name)) for name in self.stored}


def _told(value: object) -> str:
    return shown(value) or "empty"


class VersionedSheet(Sheet[M]):
    """Every row is kept; a later one marks it as replaced."""

    def existing(self, rows: Sequence[Row]) -> Any:
        return super().existing(rows).current()

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return self.model.objects.filter(replaced_by=None, date__range=(first, last))

    def check_removal(self, intake: Intake, table: Table) -> None:
        if intake.reverts and not self.is_removable:
            table.refuse(table.rows[0], "", f"{self.title.lower()} cannot be removed; send rows that replace them")

    def undoing(self, receipt: Submission) -> Undoing:
        written = list(self.model.objects.filter(receipt=receipt).order_by("pk"))
        before = [self.as_row(each) for each in self.model.objects.filter(replaced_by=receipt).order_by("pk")]
        if self.key:
            return self._undoing(before, [self.as_row(each) for each in written])
        if gone := self.model.objects.filter(receipt=receipt).exclude(replaced_by=None).first():
            name = self.describe(self.as_row(gone))
            raise Refused(f"{name} has been removed since this receipt. Remove its other rows one by one.")
        return Undoing(restored=before, removed=written)

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[M]) -> None:
        """`store` has marked them as replaced."""

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        for keys in batches(changes.replaced, 900):
            self.model.objects.filter(pk__in=keys).update(replaced_by=receipt)
        insert_records(self.model, self.stored, rows, receipt=receipt.pk)


def grouped_by(rows: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups
