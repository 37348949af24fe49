import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("bidding", "0007_fill_in_loss_factors"),
        ("intake", "0003_acts"),
        ("operations", "0002_regroup_tables"),
    ]

    operations = [
        migrations.CreateModel(
            name="Advisory",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField(db_index=True)),
                ("run", models.PositiveBigIntegerField()),
                ("shown_at", models.DateTimeField(null=True)),
                ("ends_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="bid",
            name="revised",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="curvepoint",
            name="ramp_mw_min",
            field=portal.db.fields.FixedField(null=True, places=6),
        ),
        migrations.AddField(
            model_name="schedule",
            name="revised",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.CreateModel(
            name="Deferral",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("zone", models.CharField(max_length=64)),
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
                ("mw", portal.db.fields.FixedField(places=2)),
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
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("date"),
                        models.F("hour"),
                        models.F("zone"),
                        models.F("service"),
                        condition=models.Q(("replaced_by", None)),
                        name="one_current_deferral",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="HourlySetting",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("name", models.CharField(max_length=40)),
                ("value", portal.db.fields.FixedField(places=6)),
                (
                    "market",
                    models.CharField(blank=True, choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2),
                ),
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
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("date"),
                        models.F("hour"),
                        models.F("name"),
                        models.F("market"),
                        condition=models.Q(("replaced_by", None)),
                        name="one_current_hourly_setting",
                    )
                ],
            },
        ),
    ]
