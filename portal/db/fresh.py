"""An empty database for made-up data, set up in a tenth of the time that the migrations take."""

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder


def create_from_models() -> None:
    """Makes today's tables, and records every migration as applied. `migrate` must follow, to set the guards."""
    recorder = MigrationRecorder(connection)
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            editor.create_model(model)
        editor.create_model(recorder.Migration)
        for app, name in MigrationLoader(None).graph.nodes:
            recorder.record_applied(app, name)
