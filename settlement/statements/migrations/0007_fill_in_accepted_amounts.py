"""A dispute that was settled stays so: what it got is what was accepted. Any other was accepted as it was raised."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def fill_in(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    for dispute in apps.get_model("statements", "Dispute").objects.filter(status="ACCEPTED", accepted_amount=None):
        if dispute.settled_by_id:
            dispute.accepted_amount = dispute.amount + (dispute.changed_amount or 0)
        else:
            dispute.accepted_amount = dispute.expected_amount
        dispute.save(update_fields=["accepted_amount"])


class Migration(migrations.Migration):
    dependencies = [("statements", "0006_accepted_amounts_and_usual_totals")]

    operations = [migrations.RunPython(fill_in, migrations.RunPython.noop)]
