"""These models move to another app. Their tables and rows stay as they are."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("bidding", "0002_regroup_tables"),
        ("clearing", "0003_regroup_tables"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.DeleteModel(
                    name="Correction",
                ),
                migrations.DeleteModel(
                    name="Gate",
                ),
                migrations.AddIndex(
                    model_name="curvepoint",
                    index=models.Index(fields=["date", "hour", "resource"], name="operations__date_aee7ef_idx"),
                ),
                migrations.AddIndex(
                    model_name="ruling",
                    index=models.Index(fields=["date"], name="clearing_ru_date_cc348d_idx"),
                ),
            ]
        )
    ]
