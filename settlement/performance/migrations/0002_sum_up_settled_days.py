from django.apps.registry import Apps
from django.db import migrations

from settlement.performance.totals import day_totals


def sum_up_settled_days(apps: Apps, _: object) -> None:
    rows = {
        name: apps.get_model(app, name).objects
        for app, name in (
            ("performance", "DayTotal"),
            ("statements", "Settlement"),
            ("statements", "Line"),
            ("clearing", "Outcome"),
            ("clearing", "Award"),
            ("registry", "Resource"),
        )
    }
    owners = dict(rows["Resource"].values_list("pk", "sc"))
    latest_versions = dict(rows["Settlement"].order_by("version").values_list("date", "pk"))
    for day, settlement in latest_versions.items():
        current = {"date": day, "run__published_at__isnull": False, "run__superseded_at": None}
        totals = day_totals(
            lines=rows["Line"].filter(statement__settlement=settlement),
            outcomes=rows["Outcome"].filter(**current),
            awards=rows["Award"].filter(**current),
        )
        rows["DayTotal"].bulk_create(
            rows["DayTotal"].model(date=day, sc=owners[resource], resource=resource, service=service, **figures)
            for resource, service, figures in totals
        )


class Migration(migrations.Migration):
    dependencies = [
        ("performance", "0001_day_totals"),
        ("statements", "0002_open_ended_charges"),
        ("clearing", "0004_limits_transfers_and_purchases"),
        ("registry", "0002_intertie"),
    ]

    operations = [migrations.RunPython(sum_up_settled_days, migrations.RunPython.noop)]
