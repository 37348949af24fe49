from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("timetable", "0002_reviews_and_abandoned_corrections"),
    ]

    operations = [
        migrations.AddField(
            model_name="gate",
            name="held_since",
            field=models.DateTimeField(null=True),
        ),
    ]
