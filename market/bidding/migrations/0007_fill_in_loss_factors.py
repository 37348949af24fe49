from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Q

_COLUMNS = ("date", "hour", "market", "gmm", "receipt_id", "replaced_by_id", "resource_id")


def fill_in(apps: Any, schema_editor: Any) -> None:
    """A closed market keeps the factors that it had. In an open one, only those that staff gave still count."""
    closed = apps.get_model("timetable", "Gate").objects.filter(date=OuterRef("date"), closed_at__isnull=False)
    counts = (
        Q(receipt__participant=None)
        | Q(Exists(closed.filter(hour=None)), market="DA")
        | Q(Exists(closed.filter(hour=OuterRef("hour"))), market="HA")
    )
    schedules = apps.get_model("bidding", "Schedule").objects.filter(counts, gmm__isnull=False)
    select, parameters = schedules.values_list(*_COLUMNS).query.sql_with_params()
    columns = ", ".join(map(schema_editor.quote_name, _COLUMNS))
    schema_editor.execute(f"INSERT INTO bidding_lossfactor ({columns}) {select}", parameters)


class Migration(migrations.Migration):
    dependencies = [
        ("bidding", "0006_loss_factors_and_standing_trades"),
    ]

    operations = [migrations.RunPython(fill_in, migrations.RunPython.noop)]
