import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("intake", "0001_initial"),
        ("registry", "0004_times_of_issue"),
    ]

    operations = [
        migrations.CreateModel(
            name="Bulletin",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("subject", models.CharField(max_length=200)),
                ("body", models.TextField()),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Disclosure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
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
                    "part",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
                    ),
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
                "constraints": [
                    models.UniqueConstraint(
                        models.F("date"),
                        models.F("hour"),
                        models.F("resource"),
                        models.F("service"),
                        models.F("part"),
                        condition=models.Q(("replaced_by", None)),
                        name="one_current_disclosure",
                    )
                ],
            },
        ),
    ]
