"""A copy of the database, which tells what a step changed."""

import re
from contextlib import contextmanager

from django.apps import apps
from django.db import connection

_WRITE = re.compile(r'\s*(?:INSERT(?: OR \w+)? INTO|UPDATE|DELETE FROM) "?(\w+)')
_BOOKKEEPING = ("sessions.", "axes.", "auth.", "contenttypes.", "intake.Upload", "accounts.RememberedRequest")
"""These may change although a request is refused."""


class Tables:
    """Only the tables that were written to are read again."""

    def __init__(self):
        self._models = {model._meta.db_table: model for model in apps.get_models(include_auto_created=True)}
        self._written = set()
        self._counts = {}
        self._rows = {model: _read(model) for model in self._models.values()}

    @contextmanager
    def watching(self):
        def note(execute, sql, *others):
            if match := _WRITE.match(sql):
                self._written.add(match[1])
            return execute(sql, *others)

        with connection.execute_wrapper(note):
            yield

    def changes(self):
        """Each model that has changed since the last call, with the keys of its new rows."""
        changed = {}
        for table in sorted((self._written | self._copied_to()) & set(self._models)):
            model = self._models[table]
            before, after = self._rows[model], _read(model)
            self._rows[model] = after
            if before != after:
                changed[model] = sorted(after.keys() - before.keys())
        self._written.clear()
        return changed

    def _copied_to(self):
        """PostgreSQL's COPY goes round `execute`."""
        if connection.vendor != "postgresql":
            return set()
        with connection.cursor() as cursor:
            cursor.execute("SELECT relname, n_tup_ins FROM pg_stat_xact_user_tables")
            before, self._counts = self._counts, dict(cursor.fetchall())
        return {table for table, count in self._counts.items() if count != before.get(table)}

    def missed(self):
        return [model._meta.label for model, rows in self._rows.items() if rows != _read(model)]


def _read(model):
    """The database itself keeps a permanent row from changing."""
    quote = connection.ops.quote_name
    rest = "" if getattr(model, "is_permanent", False) else ", *"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {quote(model._meta.pk.column)}{rest} FROM {quote(model._meta.db_table)}")
        return {row[0]: row for row in cursor.fetchall()}


def of_substance(changed):
    return sorted(model._meta.label for model in changed if not model._meta.label.startswith(_BOOKKEEPING))
