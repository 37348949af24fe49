"""These models move to another app. Their tables and rows stay as they are."""

import django.db.models.deletion
import django.db.models.functions.comparison
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("intake", "0001_initial"),
        ("registry", "0001_initial"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="Outage",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("date", models.DateField()),
                        ("hour", models.PositiveSmallIntegerField()),
                        ("interval", models.PositiveSmallIntegerField(null=True)),
                        ("max_mw", portal.db.fields.FixedField(null=True, places=4)),
                        ("ramp_mw_min", portal.db.fields.FixedField(null=True, places=6)),
                        ("exempt", models.BooleanField()),
                        (
                            "receipt",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="intake.submission"
                            ),
                        ),
                        (
                            "replaced_by",
                            models.ForeignKey(
                                db_index=False,
                                null=True,
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="+",
                                to="intake.submission",
                            ),
                        ),
                        (
                            "resource",
                            models.ForeignKey(
                                db_index=False,
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="+",
                                to="registry.resource",
                            ),
                        ),
                    ],
                    options={
                        "db_table": "operations_outage",
                        "constraints": [
                            models.UniqueConstraint(
                                models.F("date"),
                                models.F("hour"),
                                models.F("resource"),
                                django.db.models.functions.comparison.Coalesce("interval", 0),
                                condition=models.Q(("replaced_by", None)),
                                name="one_current_outage",
                            )
                        ],
                    },
                ),
            ]
        )
    ]
