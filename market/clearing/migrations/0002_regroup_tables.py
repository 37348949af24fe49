"""These models move to another app. Their tables and rows stay as they are."""

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("clearing", "0001_initial"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveField(
                    model_name="ruling",
                    name="receipt",
                ),
                migrations.RemoveField(
                    model_name="ruling",
                    name="replaced_by",
                ),
                migrations.RemoveField(
                    model_name="ruling",
                    name="resource",
                ),
            ]
        )
    ]
