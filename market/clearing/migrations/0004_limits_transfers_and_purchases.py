import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("bidding", "0003_regroup_tables"),
        ("clearing", "0003_regroup_tables"),
        ("intake", "0001_initial"),
        ("registry", "0002_intertie"),
    ]

    operations = [
        migrations.AddField(
            model_name="auction",
            name="unmet_minimum_mw",
            field=portal.db.fields.FixedField(default=0, places=2),
        ),
        migrations.AlterField(
            model_name="award",
            name="kind",
            field=models.CharField(
                choices=[
                    ("SOLD", "Sold"),
                    ("AMENDED", "Amended"),
                    ("SELF", "Self-provided"),
                    ("BUY_BACK", "Buy-back"),
                    ("MOVED_OUT", "Moved out"),
                    ("MOVED_IN", "Moved in"),
                ],
                max_length=9,
            ),
        ),
        migrations.AlterField(
            model_name="award",
            name="market",
            field=models.CharField(
                choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")], max_length=2
            ),
        ),
        migrations.AlterField(
            model_name="marketrun",
            name="market",
            field=models.CharField(
                choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")], max_length=2
            ),
        ),
        migrations.AlterField(
            model_name="outcome",
            name="bid",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="bidding.bid",
            ),
        ),
        migrations.AlterField(
            model_name="outcome",
            name="verdict",
            field=models.CharField(
                choices=[
                    ("WON", "Won"),
                    ("SHARED", "Shared"),
                    ("MARGINAL", "Marginal"),
                    ("ABOVE_PRICE", "Above price"),
                    ("NONE_BOUGHT", "None bought"),
                    ("UNAVAILABLE", "Unavailable"),
                    ("SELF_PROVIDED", "Self provided"),
                    ("CUT", "Cut"),
                    ("BOUGHT_BACK", "Bought back"),
                    ("UNCHANGED", "Unchanged"),
                    ("LEFT_OUT", "Left out"),
                    ("FORCED_BACK", "Forced buy-back"),
                    ("ZONE_FULL", "Zone maximum"),
                    ("INTERTIE_FULL", "Intertie limit"),
                    ("FOR_MINIMUM", "Zone minimum"),
                    ("DISPLACED", "Displaced"),
                ],
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="Purchase",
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
                ("step", models.PositiveSmallIntegerField(null=True)),
                ("is_ruled", models.BooleanField()),
                ("uncertified", models.TextField(blank=True)),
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
        ),
        migrations.CreateModel(
            name="PurchaseResult",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                (
                    "market",
                    models.CharField(
                        choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")], max_length=2
                    ),
                ),
                ("bought_mw", portal.db.fields.FixedField(places=2)),
                ("price", portal.db.fields.FixedField(null=True, places=2)),
                ("cost", portal.db.fields.FixedField(places=4)),
                ("reason", models.TextField(blank=True)),
                ("uncertified", models.TextField(blank=True)),
                (
                    "purchase",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="results", to="clearing.purchase"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.marketrun"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Transfer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "market",
                    models.CharField(blank=True, choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2),
                ),
                ("date", models.DateField(db_index=True)),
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
                ("mw", portal.db.fields.FixedField(places=4)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("REQUESTED", "Requested"),
                            ("APPROVED", "Approved"),
                            ("REJECTED", "Rejected"),
                            ("CANCELLED", "Cancelled"),
                            ("LAPSED", "Lapsed"),
                        ],
                        db_index=True,
                        max_length=9,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("decided_at", models.DateTimeField(null=True)),
                ("step", models.PositiveSmallIntegerField(null=True)),
                ("certified_mw", portal.db.fields.FixedField(null=True, places=4)),
                (
                    "from_resource",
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
                    "to_resource",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.resource",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="TransferResult",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("market", models.CharField(choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2)),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("moved_mw", portal.db.fields.FixedField(places=2)),
                ("reason", models.TextField(blank=True)),
                ("certified_mw", portal.db.fields.FixedField(places=4)),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.marketrun"
                    ),
                ),
                (
                    "transfer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="results", to="clearing.transfer"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ZoneLimit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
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
                ("min_mw", portal.db.fields.FixedField(null=True, places=2)),
                ("max_mw", portal.db.fields.FixedField(null=True, places=2)),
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
                    "zone",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.zone",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="IntertieLimit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("market", models.CharField(choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead")], max_length=2)),
                ("intertie", models.CharField(max_length=64)),
                ("up_mw", portal.db.fields.FixedField(null=True, places=2)),
                ("down_mw", portal.db.fields.FixedField(null=True, places=2)),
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
                        models.F("market"),
                        models.F("intertie"),
                        condition=models.Q(("replaced_by", None)),
                        name="one_current_intertie_limit",
                    )
                ],
            },
        ),
        migrations.AddIndex(
            model_name="purchase",
            index=models.Index(fields=["date"], name="clearing_pu_date_ae3d0f_idx"),
        ),
        migrations.AddConstraint(
            model_name="zonelimit",
            constraint=models.UniqueConstraint(
                models.F("date"),
                models.F("hour"),
                models.F("market"),
                models.F("zone"),
                models.F("service"),
                condition=models.Q(("replaced_by", None)),
                name="one_current_zone_limit",
            ),
        ),
    ]
