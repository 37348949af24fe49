from django.db import migrations
from django.db.migrations.state import StateApps
from django.db.models import F


def fill_in_adopted_prices(apps: StateApps, schema_editor: object) -> None:
    calls = apps.get_model("operations", "ReserveCall").objects
    calls.exclude(priced_at=None).update(adopted_prices=F("proposed_prices"))


class Migration(migrations.Migration):
    dependencies = [("operations", "0006_adopted_prices_and_trips")]

    operations = [migrations.RunPython(fill_in_adopted_prices, migrations.RunPython.noop)]
