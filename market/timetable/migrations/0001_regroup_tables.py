"""These models move to another app. Their tables and rows stay as they are."""

import django.db.models.deletion
import django.db.models.functions.comparison
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("jobs", "0001_initial"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="Correction",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("date", models.DateField(db_index=True)),
                        ("reason", models.TextField()),
                        ("started_at", models.DateTimeField()),
                        ("published_at", models.DateTimeField(null=True)),
                        (
                            "job",
                            models.ForeignKey(
                                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="jobs.job"
                            ),
                        ),
                    ],
                    options={
                        "db_table": "bidding_correction",
                        "constraints": [
                            models.UniqueConstraint(
                                condition=models.Q(("published_at", None)), fields=("date",), name="one_open_correction"
                            )
                        ],
                    },
                ),
                migrations.CreateModel(
                    name="Gate",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("market", models.CharField(choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2)),
                        ("date", models.DateField()),
                        ("hour", models.PositiveSmallIntegerField(null=True)),
                        ("closes_at", models.DateTimeField()),
                        ("due_at", models.DateTimeField()),
                        ("is_automatic", models.BooleanField()),
                        ("closed_at", models.DateTimeField(null=True)),
                        ("published_at", models.DateTimeField(null=True)),
                        (
                            "job",
                            models.ForeignKey(
                                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="jobs.job"
                            ),
                        ),
                    ],
                    options={
                        "db_table": "bidding_gate",
                        "indexes": [
                            models.Index(
                                condition=models.Q(("published_at", None)),
                                fields=["closes_at"],
                                name="unpublished_gates",
                            )
                        ],
                        "constraints": [
                            models.UniqueConstraint(
                                models.F("date"),
                                django.db.models.functions.comparison.Coalesce("hour", 0),
                                name="one_gate",
                            )
                        ],
                    },
                ),
            ]
        )
    ]
