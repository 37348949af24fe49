import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("intake", "0001_initial"),
        ("outages", "0001_regroup_tables"),
        ("registry", "0002_intertie"),
    ]

    operations = [
        migrations.CreateModel(
            name="SeenOutage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("hour", models.PositiveSmallIntegerField()),
                ("interval", models.PositiveSmallIntegerField(null=True)),
                ("max_mw", portal.db.fields.FixedField(null=True, places=4)),
                ("ramp_mw_min", portal.db.fields.FixedField(null=True, places=6)),
                ("services_out", models.CharField(blank=True, default="", max_length=20)),
                (
                    "market",
                    models.CharField(
                        choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")], max_length=2
                    ),
                ),
                ("step", models.PositiveSmallIntegerField(null=True)),
            ],
        ),
        migrations.AddField(
            model_name="outage",
            name="known_by",
            field=models.CharField(
                blank=True,
                choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")],
                default="",
                max_length=2,
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="last_known_by",
            field=models.CharField(
                blank=True,
                choices=[("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")],
                db_default="",
                default="",
                max_length=2,
            ),
        ),
        migrations.AddField(
            model_name="outage",
            name="services_out",
            field=models.CharField(blank=True, default="", max_length=20),
        ),
        migrations.AddIndex(
            model_name="outage",
            index=models.Index(fields=["date", "hour"], name="operations__date_bca7b4_idx"),
        ),
        migrations.AddField(
            model_name="seenoutage",
            name="receipt",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="intake.submission"
            ),
        ),
        migrations.AddField(
            model_name="seenoutage",
            name="replaced_by",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="intake.submission",
            ),
        ),
        migrations.AddField(
            model_name="seenoutage",
            name="resource",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
            ),
        ),
        migrations.AddIndex(
            model_name="seenoutage",
            index=models.Index(fields=["date", "hour"], name="outages_see_date_5fcb54_idx"),
        ),
    ]
