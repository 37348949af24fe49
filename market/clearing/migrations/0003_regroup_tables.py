"""These models move to another app. Their tables and rows stay as they are."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("clearing", "0002_regroup_tables"),
        ("timetable", "0001_regroup_tables"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    model_name="marketrun",
                    name="correction",
                    field=models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="timetable.correction",
                    ),
                ),
                migrations.DeleteModel(
                    name="Ruling",
                ),
            ]
        )
    ]
