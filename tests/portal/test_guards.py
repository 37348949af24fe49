import pytest
from django.apps import apps
from django.db import IntegrityError, connection, migrations, models, transaction
from django.db.migrations.state import ProjectState

from portal.accounts.actors import Actor
from portal.accounts.models import AuditEntry
from portal.db.guards import WithoutGuards, install_guards, remove_guards


@pytest.fixture(autouse=True)
def entry(transactional_db):
    install_guards()
    Actor.system().audit("Misspelt")
    yield
    remove_guards()


@transaction.atomic  # Otherwise SQLite's schema editor hides the refusal behind an error of its own.
def respell(apps, editor):
    apps.get_model("accounts", "AuditEntry").objects.update(action="Respelt")


RESPELL = migrations.RunPython(respell, migrations.RunPython.noop)


def migration_of(*operations):
    migration = migrations.Migration("trial", "accounts")
    migration.operations = operations
    return migration


def migrate(*operations):
    with connection.schema_editor() as editor:
        migration_of(*operations).apply(ProjectState.from_apps(apps), editor)


def assert_guarded():
    with pytest.raises(IntegrityError, match="is permanent"):
        AuditEntry.objects.update(action="Forged")


def test_a_migration_changes_permanent_rows_only_by_naming_their_model():
    for operation in (RESPELL, WithoutGuards(["accounts.Notice"], [RESPELL])):
        with pytest.raises(IntegrityError, match="accounts_auditentry is permanent"):
            migrate(operation)
    migrate(WithoutGuards(["accounts.AuditEntry"], [RESPELL]))
    assert AuditEntry.objects.get().action == "Respelt"
    assert_guarded()


def test_a_migration_that_fails_leaves_the_rows_and_their_guards():
    with pytest.raises(ZeroDivisionError):
        migrate(WithoutGuards(["accounts.AuditEntry"], [RESPELL, migrations.RunPython(lambda *_: 1 / 0)]))
    assert AuditEntry.objects.get().action == "Misspelt"
    assert_guarded()


def test_a_permanent_table_can_gain_a_required_column_and_lose_it_again():
    added = migrations.AddField("auditentry", "source", models.TextField(null=True))
    required = migrations.AlterField("auditentry", "source", models.TextField(default="page"))
    migration = migration_of(WithoutGuards(["accounts.AuditEntry"], [added, required]))
    with connection.schema_editor() as editor:
        state = migration.apply(ProjectState.from_apps(apps), editor)
    assert state.apps.get_model("accounts", "AuditEntry").objects.get().source == "page"
    assert_guarded()
    with connection.schema_editor() as editor:
        migration.unapply(ProjectState.from_apps(apps), editor)
    assert_guarded()
