"""Triggers by which the database itself refuses to change or delete a permanent row.

They are set after every `migrate`, not by a migration: SQLite drops a table's triggers whenever it rebuilds it.
A migration that must change permanent rows does so inside `WithoutGuards`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from django.apps import apps
from django.db import connections, migrations, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.operations.base import Operation
from django.db.migrations.state import ProjectState

_POSTGRESQL_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is permanent: rows are never changed';
END $$
"""


def _permanent_tables(connection: BaseDatabaseWrapper) -> list[str]:
    existing = set(connection.introspection.table_names())
    tables = (model._meta.db_table for model in apps.get_models() if getattr(model, "is_permanent", False))
    return [table for table in tables if table in existing]


def _creations(vendor: str, tables: Iterable[str]) -> Iterator[str]:
    if vendor == "postgresql":
        yield _POSTGRESQL_FUNCTION
    for table in tables:
        if vendor == "postgresql":
            yield (
                f'CREATE OR REPLACE TRIGGER permanent BEFORE UPDATE OR DELETE OR TRUNCATE ON "{table}" '
                "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
            )
            continue
        for event in ("UPDATE", "DELETE"):
            yield (
                f'CREATE TRIGGER IF NOT EXISTS "{table}_no_{event}" BEFORE {event} ON "{table}" '
                f"BEGIN SELECT RAISE(ABORT, '{table} is permanent: rows are never changed'); END"
            )


def _removals(vendor: str, tables: Iterable[str]) -> Iterator[str]:
    for table in tables:
        if vendor == "postgresql":
            yield f'DROP TRIGGER IF EXISTS permanent ON "{table}"'
        else:
            yield f'DROP TRIGGER IF EXISTS "{table}_no_UPDATE"'
            yield f'DROP TRIGGER IF EXISTS "{table}_no_DELETE"'


def _execute(using: str, statements: Callable[[str, Iterable[str]], Iterator[str]]) -> None:
    connection = connections[using]
    with connection.cursor() as cursor:
        for statement in statements(connection.vendor, _permanent_tables(connection)):
            cursor.execute(statement)


def install_guards(using: str = "default", **_: object) -> None:
    _execute(using, _creations)


def remove_guards(using: str = "default") -> None:
    """For emptying a test database."""
    _execute(using, _removals)


def unguarded_tables(using: str = "default") -> list[str]:
    """The permanent tables whose triggers are missing or disabled."""
    connection = connections[using]
    query = "SELECT tbl_name FROM sqlite_master WHERE type = 'trigger' GROUP BY tbl_name HAVING count(*) >= 2"
    if connection.vendor == "postgresql":
        query = "SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'permanent' AND tgenabled <> 'D'"
    with connection.cursor() as cursor:
        cursor.execute(query)
        guarded = {table for (table,) in cursor.fetchall()}
    return [table for table in _permanent_tables(connection) if table not in guarded]


class WithoutGuards(migrations.SeparateDatabaseAndState):
    """Runs a migration's operations with the guards of the named models lifted.

        WithoutGuards(["statements.Line"], [migrations.RunPython(fill_in, migrations.RunPython.noop)])

    Lifting, running and guarding again are one transaction, so nobody else ever finds the tables unguarded, and a
    failure changes nothing. Every table that is not named keeps its guards.
    """

    def __init__(self, models: Sequence[str], operations: Sequence[Operation]) -> None:
        super().__init__(database_operations=operations, state_operations=operations)
        self.models = models

    def deconstruct(self) -> tuple[str, list[object], dict[str, object]]:
        return type(self).__name__, [self.models, self.database_operations], {}

    def describe(self) -> str:
        return f"Change permanent rows of {', '.join(self.models)}"

    def database_forwards(
        self, app_label: str, schema_editor: BaseDatabaseSchemaEditor, from_state: ProjectState, to_state: ProjectState
    ) -> None:
        with self._lifted(schema_editor, from_state):
            super().database_forwards(app_label, schema_editor, from_state, to_state)

    def database_backwards(
        self, app_label: str, schema_editor: BaseDatabaseSchemaEditor, from_state: ProjectState, to_state: ProjectState
    ) -> None:
        with self._lifted(schema_editor, from_state):
            super().database_backwards(app_label, schema_editor, from_state, to_state)

    @contextmanager
    def _lifted(self, editor: BaseDatabaseSchemaEditor, state: ProjectState) -> Iterator[None]:
        connection = editor.connection
        tables = [state.apps.get_model(label)._meta.db_table for label in self.models]
        with transaction.atomic(connection.alias):
            for statement in _removals(connection.vendor, tables):
                editor.execute(statement, params=None)
            yield
            if connection.vendor == "postgresql":
                connection.check_constraints()  # A table with checks still pending cannot be altered.
            still_permanent = [table for table in _permanent_tables(connection) if table in tables]
            for statement in _creations(connection.vendor, still_permanent):
                editor.execute(statement, params=None)
