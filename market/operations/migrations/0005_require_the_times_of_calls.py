"""Apart from the step before it, because PostgreSQL cannot alter a table whose new rows still await their checks."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("operations", "0004_fill_in_earlier_calls_and_labels")]

    operations = [
        migrations.AlterField("reservecall", "starts_at", models.DateTimeField()),
        migrations.AlterField("reservecall", "ends_at", models.DateTimeField()),
    ]
