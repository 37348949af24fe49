from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.state import StateApps
from django.db.models import Value
from django.db.models.functions import Cast, Concat

import portal.accounts.models


def give_each_its_own_id(apps: StateApps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """A receiver may have seen a delivery already, so it keeps the id that it was sent under."""
    number = Cast("pk", models.CharField())
    apps.get_model("accounts", "Delivery").objects.update(message_id=Concat(Value("delivery_"), number))
    outbox = apps.get_model("accounts", "Mail").objects
    for key in list(outbox.values_list("pk", flat=True)):
        outbox.filter(pk=key).update(message_id=portal.accounts.models.new_message_id())


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0005_remembered_requests_age"),
    ]

    operations = [
        migrations.AddField(
            model_name="delivery",
            name="message_id",
            field=models.CharField(default=portal.accounts.models.new_message_id, max_length=40),
        ),
        migrations.AddField(
            model_name="mail",
            name="message_id",
            field=models.CharField(default=portal.accounts.models.new_message_id, max_length=40),
        ),
        migrations.AddField(
            model_name="webhook",
            name="paused_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.RunPython(give_each_its_own_id, migrations.RunPython.noop),
    ]
