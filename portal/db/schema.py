from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from portal.refusals import Refused


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def require_schema() -> None:
    """An empty database is set up; upgrading one that holds data is left to the operator."""
    if not connection.introspection.table_names():
        call_command("migrate", verbosity=0)
    elif not is_migrated():
        raise Refused("The database is from an earlier release. Back it up, then run migrate.")
