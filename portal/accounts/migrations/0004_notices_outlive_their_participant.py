import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_webhooks_and_mail_choices"),
    ]

    operations = [
        migrations.AlterField(
            model_name="notice",
            name="participant",
            field=models.ForeignKey(
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.participant",
            ),
        ),
    ]
