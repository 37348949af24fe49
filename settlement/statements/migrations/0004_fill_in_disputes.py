"""Each earlier dispute covers one line. Record that, its reminder, and what the version that settled it changed."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

LINE_KEY = ("hour", "charge", "market", "service", "region", "resource")


def fill_in(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    disputes = apps.get_model("statements", "Dispute").objects
    changes = apps.get_model("statements", "InputChange").objects
    lines = apps.get_model("statements", "Line").objects
    for dispute in disputes.select_related("line"):
        dispute.lines.add(dispute.line)
        dispute.amount = dispute.line.amount
        if dispute.settled_by_id:
            same = lines.filter(**{name: getattr(dispute.line, name) for name in LINE_KEY})
            before = sum(line.amount for line in same.filter(statement=dispute.line.statement_id))
            after = sum(line.amount for line in same.filter(statement=dispute.settled_by_id))
            dispute.changed_amount = after - before
        dispute.save()
        reminders = changes.filter(cause="A dispute was accepted", detail__startswith=f"Dispute {dispute.pk}: ")
        reminders.update(dispute=dispute)


class Migration(migrations.Migration):
    dependencies = [("statements", "0003_drafts_held_readings_and_wider_disputes")]

    operations = [migrations.RunPython(fill_in, migrations.RunPython.noop)]
