import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("compliance", "0002_own_terms"),
        ("registry", "0004_times_of_issue"),
    ]

    operations = [
        migrations.CreateModel(
            name="Judgement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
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
                ("kind", models.CharField(choices=[("TEST", "Test"), ("AUDIT", "Audit")], max_length=5)),
                ("starts_at", models.DateTimeField(db_index=True)),
                ("ends_at", models.DateTimeField()),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("required_mw", portal.db.fields.FixedField(places=4)),
                ("delivered_mw", portal.db.fields.FixedField(null=True, places=4)),
                ("response_seconds", models.PositiveIntegerField(null=True)),
                ("passes", models.BooleanField(null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("WAITING", "To do"),
                            ("MEASURING", "Running"),
                            ("PASSED", "Passed"),
                            ("CONFIRMED", "Confirmed"),
                            ("DISMISSED", "Dismissed"),
                            ("LAPSED", "Lapsed"),
                        ],
                        db_index=True,
                        max_length=10,
                    ),
                ),
                ("decision", models.TextField(blank=True)),
                (
                    "resource",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
                    ),
                ),
                (
                    "test",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="compliance.check"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
