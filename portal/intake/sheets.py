"""A sheet is one kind of row: its columns, who may send it, its checks and how it is kept."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar

from django.db.models import F, Model, QuerySet

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.db.bulk import batches, insert_records
from portal.files.columns import Column, Layout
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.wording import shown

SHEETS: dict[str, "Sheet"] = {}

_EXPORT_ONLY = ("id", "sc", "receipt", "replaced_by", "status")


@dataclass(frozen=True)
class Intake:
    actor: Actor
    is_case: bool = False
    """A case's rows count as sent before their gate."""


@dataclass
class Changes:
    added: list[Row] = field(default_factory=list)
    changed: list[tuple[Any, Row]] = field(default_factory=list)
    """The stored row, and the one that replaces it."""
    removed: list[Any] = field(default_factory=list)
    unchanged: int = 0
    replaced: list[Any] = field(default_factory=list)
    """Keys of the stored rows that stop being current."""

    @property
    def touched(self) -> list[Any]:
        return [*self.added, *(row for _, row in self.changed), *self.removed]


LaterCheck = Callable[[Intake, Table], None]
Follower = Callable[[Intake, Submission, Changes], None]


class Sheet:
    name: ClassVar[str]
    title: ClassVar[str]
    model: ClassVar[Any]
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

    def __init_subclass__(cls) -> None:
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

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        """What follows from saved rows, such as notices. It runs in their transaction."""

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        """The stored rows that an export of these Trading Days holds."""
        return self.model.objects.all()

    def exported(self, first: date, last: date) -> Iterable[Sequence[object]]:
        """Its file in an export, with a cell for each stored column."""
        return self.case_rows(first, last).order_by("pk").values_list(*map(self.field_name, self.stored))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.name, self.columns, self.across, (*_EXPORT_ONLY, *self.ignored))

    @cached_property
    def stored(self) -> list[str]:
        return [column.name for column in self.public_columns]

    @property
    def listing_name(self) -> str:
        return self.name.replace("_", "-")

    def field_name(self, column: str) -> str:
        return "code" if column == self.code_column else column

    def key_of(self, row: Any) -> tuple[Any, ...]:
        return tuple(getattr(row, name) for name in self.key)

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

    def prepare(self, table: Table) -> None:
        if history := [row for row in table.rows if self.is_history(row)]:
            table.rows = [row for row in table.rows if not self.is_history(row)]
            table.warn(
                history[0], "row", f"{len(history)} exported row(s) are no longer in force, and were passed over"
            )
        if self.keeps_absent_columns:
            stored = {self.key_of(row): row for row in self.existing(table.rows).values_list(*self.stored, named=True)}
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
            if len(values := {getattr(row, name) for row in rows}) <= 500:
                found = found.filter(**{f"{name}__in": values})
        return found

    def displaced(self, stored: Iterable[Any], rows: Sequence[Row]) -> list[Any]:
        """Stored rows that go although no new row has their key."""
        return []

    def compare(self, rows: Sequence[Row]) -> Changes:
        changes, values = Changes(), attrgetter(*self.stored)
        stored = (
            {self.key_of(row): row for row in self.existing(rows).values_list("pk", *self.stored, named=True)}
            if self.key
            else {}
        )
        for row in rows:
            old = stored.pop(self.key_of(row), None) if stored else None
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

    def field_values(self, row: Any) -> dict[str, Any]:
        return {self.model._meta.get_field(self.field_name(name)).attname: getattr(row, name) for name in self.stored}

    def describe(self, row: Any) -> str:
        return " ".join(str(part) for part in self.key_of(row) if part is not None)

    def summary(self, row: Row) -> str:
        given = (column for column in self.columns if column.name in self.stored and column.name not in self.key)
        pairs = ((column.name, getattr(row, column.name), column.default) for column in given)
        return "; ".join(f"{name}: {_told(value)}" for name, value, default in pairs if value != default)

    def difference(self, old: Any, row: Row) -> str:
        pairs = ((name, getattr(old, name), getattr(row, name)) for name in self.stored)
        return "; ".join(
            f"{name}: {_told(before)} → {_told(after)}" for name, before, after in pairs if before != after
        )

    def values_of(self, row: Any) -> dict[str, Any]:
        """A stored row as its columns."""
        return {name: row.serializable_value(self.field_name(name)) for name in self.stored}


def _told(value: Any) -> str:
    return shown(value) or "empty"


class VersionedSheet(Sheet):
    """Every row is kept; a later one marks it as replaced."""

    def existing(self, rows: Sequence[Row]) -> Any:
        return super().existing(rows).current()

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return self.model.objects.current().filter(date__range=(first, last))

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        for keys in batches(changes.replaced, 900):
            self.model.objects.filter(pk__in=keys).update(replaced_by=receipt)
        insert_records(self.model, self.stored, rows, receipt=receipt.pk)


def grouped_by(rows: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups
