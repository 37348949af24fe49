from django.apps.registry import Apps
from django.db import migrations

from settlement.performance.totals import FIGURES, SUBJECT, monday_of, week_totals


def sum_up_weeks(apps: Apps, _: object) -> None:
    days = apps.get_model("performance", "DayTotal").objects.all()
    week_total = apps.get_model("performance", "WeekTotal")
    for monday in sorted({monday_of(day) for day in days.values_list("date", flat=True).distinct()}):
        rows = (dict(zip((*SUBJECT, *FIGURES), row, strict=True)) for row in week_totals(days, monday))
        week_total.objects.bulk_create(week_total(date=monday, **row) for row in rows)


class Migration(migrations.Migration):
    dependencies = [("performance", "0003_week_totals")]

    operations = [migrations.RunPython(sum_up_weeks, migrations.RunPython.noop)]
