"""These models move to another app. Their tables and rows stay as they are."""

import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("bidding", "0001_initial"),
        ("intake", "0001_initial"),
        ("registry", "0001_initial"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveField(
                    model_name="correction",
                    name="job",
                ),
                migrations.RemoveField(
                    model_name="gate",
                    name="job",
                ),
                migrations.CreateModel(
                    name="CurvePoint",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("date", models.DateField()),
                        ("hour", models.PositiveSmallIntegerField()),
                        ("mw", portal.db.fields.FixedField(places=4)),
                        ("price", portal.db.fields.FixedField(places=5)),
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
                        "db_table": "operations_curvepoint",
                    },
                ),
                migrations.CreateModel(
                    name="Ruling",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("date", models.DateField()),
                        ("hour", models.PositiveSmallIntegerField()),
                        ("market", models.CharField(choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2)),
                        (
                            "service",
                            models.CharField(
                                choices=[
                                    ("RU", "Regulation Up"),
                                    ("RD", "Regulation Down"),
                                    ("SP", "Spinning Reserve"),
                                    ("NS", "Non-Spinning Reserve"),
                                    ("RR", "Replacement Reserve"),
                                ],
                                max_length=2,
                            ),
                        ),
                        ("eligible", models.BooleanField()),
                        ("paid_as_bid", models.BooleanField()),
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
                                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
                            ),
                        ),
                    ],
                    options={
                        "db_table": "clearing_ruling",
                    },
                ),
            ]
        )
    ]
