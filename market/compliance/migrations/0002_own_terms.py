import django.db.models.deletion
from django.db import migrations, models

import portal.db.fields


class Migration(migrations.Migration):
    dependencies = [
        ("compliance", "0001_initial"),
        ("intake", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="check",
            name="delivered_mvar",
            field=portal.db.fields.FixedField(null=True, places=4),
        ),
        migrations.AddField(
            model_name="check",
            name="only_late",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="check",
            name="other_failure",
            field=models.CharField(
                blank=True,
                choices=[("LATE", "It responded too late"), ("POWER_FACTOR", "It did not reach the power factor")],
                db_default="",
                default="",
                max_length=12,
            ),
        ),
        migrations.AddField(
            model_name="check",
            name="power_factor",
            field=portal.db.fields.FixedField(null=True, places=3),
        ),
        migrations.AddField(
            model_name="check",
            name="receipt",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="intake.submission"
            ),
        ),
        migrations.AddField(
            model_name="check",
            name="required_mvar",
            field=portal.db.fields.FixedField(null=True, places=4),
        ),
        migrations.AddField(
            model_name="check",
            name="required_power_factor",
            field=portal.db.fields.FixedField(null=True, places=3),
        ),
        migrations.AddField(
            model_name="check",
            name="start_minutes",
            field=portal.db.fields.FixedField(null=True, places=2),
        ),
        migrations.AddField(
            model_name="check",
            name="started",
            field=models.BooleanField(null=True),
        ),
        migrations.AddField(
            model_name="check",
            name="test_mwh",
            field=portal.db.fields.FixedField(null=True, places=4),
        ),
    ]
