"""Triggers by which the database itself refuses to change or delete a permanent row.

They are set after every `migrate`, not by a migration: SQLite drops a table's triggers whenever it rebuilds it.
"""

from typing import Any

from django.apps import apps
from django.db import connections

_POSTGRESQL_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is permanent: rows are never changed';
END $$
"""


def _permanent_tables(connection: Any) -> list[str]:
    existing = set(connection.introspection.table_names())
    tables = (model._meta.db_table for model in apps.get_models() if getattr(model, "is_permanent", False))
    return [table for table in tables if table in existing]


def install_guards(using: str = "default", **_: Any) -> None:
    connection = connections[using]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_POSTGRESQL_FUNCTION)
        for table in _permanent_tables(connection):
            if connection.vendor == "postgresql":
                cursor.execute(
                    f'CREATE OR REPLACE TRIGGER permanent BEFORE UPDATE OR DELETE OR TRUNCATE ON "{table}" '
                    "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
                )
                continue
            for event in ("UPDATE", "DELETE"):
                cursor.execute(
                    f'CREATE TRIGGER IF NOT EXISTS "{table}_no_{event}" BEFORE {event} ON "{table}" '
                    f"BEGIN SELECT RAISE(ABORT, '{table} is permanent: rows are never changed'); END"
                )


def remove_guards(using: str = "default") -> None:
    """For emptying a test database."""
    connection = connections[using]
    with connection.cursor() as cursor:
        for table in _permanent_tables(connection):
            if connection.vendor == "postgresql":
                cursor.execute(f'DROP TRIGGER IF EXISTS permanent ON "{table}"')
            else:
                for event in ("UPDATE", "DELETE"):
                    cursor.execute(f'DROP TRIGGER IF EXISTS "{table}_no_{event}"')
