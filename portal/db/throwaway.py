import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from django.apps import apps
from django.db import connections
from django.db.backends.sqlite3.base import DatabaseWrapper


@contextmanager
def throwaway_database() -> Iterator[None]:
    """Within the block, this thread's queries go to a new, empty SQLite file."""
    real = connections["default"]
    with tempfile.TemporaryDirectory() as folder:
        options = {"init_command": "PRAGMA journal_mode=MEMORY; PRAGMA synchronous=OFF; PRAGMA cache_size=-32000"}
        scratch = DatabaseWrapper(
            real.settings_dict | {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{folder}/db", "OPTIONS": options}
        )
        connections["default"] = scratch
        try:
            with scratch.schema_editor() as editor:
                for model in apps.get_models():
                    editor.create_model(model)
            yield
        finally:
            connections["default"] = real
            scratch.close()
