import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0005_remembered_requests_age"),
        ("bidding", "0005_energy_trades"),
        ("intake", "0003_acts"),
        ("registry", "0004_times_of_issue"),
    ]

    operations = [
        migrations.CreateModel(
            name="StandingTrade",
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
                            ("EN", "Energy"),
                        ],
                        max_length=2,
                    ),
                ),
                ("hours", models.CharField(max_length=200)),
                ("mw", portal.db.fields.FixedField(places=4)),
                ("first_date", models.DateField()),
                ("last_date", models.DateField(null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[("WAITING", "Waiting"), ("AGREED", "Agreed"), ("ENDED", "Ended")], max_length=10
                    ),
                ),
                ("warned_through", models.DateField(null=True)),
                (
                    "awaits",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.participant",
                    ),
                ),
                (
                    "buyer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.participant"
                    ),
                ),
                (
                    "seller",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.participant"
                    ),
                ),
                (
                    "zone",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.zone"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="trade",
            name="standing_trade",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="trades",
                to="bidding.standingtrade",
            ),
        ),
        migrations.CreateModel(
            name="LossFactor",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("market", models.CharField(choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2)),
                ("gmm", portal.db.fields.FixedField(places=6)),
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
                "indexes": [models.Index(fields=["date", "resource"], name="bidding_los_date_e2d3da_idx")],
                "constraints": [
                    models.UniqueConstraint(
                        models.F("date"),
                        models.F("hour"),
                        models.F("resource"),
                        models.F("market"),
                        condition=models.Q(("replaced_by", None)),
                        name="one_current_loss_factor",
                    )
                ],
            },
        ),
    ]
