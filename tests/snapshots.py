"""Worlds and steps that many tests share. Each is run once in a process, and then copied into each test's database."""

from copy import deepcopy
from functools import wraps
from hashlib import sha256

from django.apps import apps
from django.db import connection
from django.utils import timezone

_NOT_OURS = ("auth", "contenttypes")
_built = {}


def _tables():
    models = apps.get_models(include_auto_created=True)
    return [model._meta.db_table for model in models if model._meta.app_label not in _NOT_OURS]


def _copy_of_rows():
    copies = []
    with connection.cursor() as cursor:
        for table in _tables():
            cursor.execute(f'SELECT * FROM "{table}"')
            if rows := cursor.fetchall():
                names = ", ".join(f'"{column[0]}"' for column in cursor.description)
                blanks = ", ".join(["%s"] * len(rows[0]))
                copies.append((f'INSERT INTO "{table}" ({names}) VALUES ({blanks})', rows))
    return copies


def start_from(build):
    """Fills the empty database as `build` does, and returns what that returned. It must always do the same."""
    if build not in _built:
        result = build()
        _built[build] = result, _copy_of_rows()
        return result
    result, copies = _built[build]
    with connection.cursor() as cursor:
        for statement, rows in copies:
            cursor.executemany(statement, rows)
    return result


_RANDOM_COLUMNS = {"act", "message_id", "session_hash"}
_steps = {}
may_reuse_steps = False
"""`conftest` sets it for a test on SQLite that patches nothing."""


def _rows_by_key():
    """Each row as a dictionary, by its table and `rowid`."""
    rows = {}
    for table in _tables():
        if table != "django_session":
            cursor = connection.connection.execute(f'SELECT rowid AS "_key", * FROM "{table}"')
            names = [column[0] for column in cursor.description]
            rows |= {(table, row[0]): dict(zip(names[1:], row[1:], strict=True)) for row in cursor}
    return rows


def _digest(rows):
    known = [(key, [value for name, value in row.items() if name not in _RANDOM_COLUMNS]) for key, row in rows.items()]
    return sha256(repr(known).encode()).digest()


def _statements_between(before, after):
    for table, key in before.keys() - after.keys():
        yield f'DELETE FROM "{table}" WHERE rowid = %s', [key]
    for (table, key), row in after.items():
        if old := before.get((table, key)):
            if changed := {name: value for name, value in row.items() if value != old[name]}:
                names = ", ".join(f'"{name}" = %s' for name in changed)
                yield f'UPDATE "{table}" SET {names} WHERE rowid = %s', [*changed.values(), key]
        else:
            names = ", ".join(f'"{name}"' for name in row)
            yield f'INSERT INTO "{table}" ({names}) VALUES ({", ".join(["%s"] * len(row))})', list(row.values())


def reused(step):
    """For a slow step that only writes rows. From the same rows at the same time, it is run once and then copied."""

    @wraps(step)
    def run_or_copy(*arguments, **options):
        if not may_reuse_steps:
            return step(*arguments, **options)
        before = _rows_by_key()
        key = (step, repr((arguments, options)), timezone.now(), _digest(before))
        if key not in _steps:
            result = step(*arguments, **options)
            _steps[key] = deepcopy(result), list(_statements_between(before, _rows_by_key()))
            return result
        result, statements = _steps[key]
        with connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(*statement)
        return deepcopy(result)

    return run_or_copy
