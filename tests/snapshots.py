"""Starting points that many tests share. Each is built once in a process, and then copied into each test's database."""

from django.apps import apps
from django.db import connection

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
