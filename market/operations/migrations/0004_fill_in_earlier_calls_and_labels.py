"""Earlier calls get their times and what they added to each instruction; labels learn who lifted them."""

from datetime import timedelta

from django.db import migrations
from django.db.migrations.state import StateApps

from market.rules.settings import Settings, parse_setting
from market.rules.trading_time import hour_start

INTERVAL = timedelta(minutes=10)


def fill_in_calls(apps: StateApps, schema_editor: object) -> None:
    instructions = apps.get_model("operations", "Instruction").objects
    shares = apps.get_model("operations", "CalledReserve").objects
    setting = apps.get_model("registry", "Setting").objects.filter(name="time_zone").first()
    time_zone = parse_setting("time_zone", setting.value) if setting else Settings().time_zone
    for call in apps.get_model("operations", "ReserveCall").objects.all():
        start = hour_start(call.date, call.hour, time_zone)
        call.starts_at = start + (call.first_interval - 1) * INTERVAL
        call.ends_at = start + call.last_interval * INTERVAL
        call.save()
        of_hour = instructions.filter(date=call.date, hour=call.hour)
        before = {
            (row.interval, row.resource_id, row.service): row.mw
            for row in of_hour.filter(receipt__lt=call.receipt_id).exclude(replaced_by__lt=call.receipt_id)
        }
        for row in of_hour.filter(receipt=call.receipt_id):
            whole_hour = before.get((None, row.resource_id, row.service), 0)
            shares.create(
                call=call,
                date=row.date,
                hour=row.hour,
                interval=row.interval,
                resource_id=row.resource_id,
                service=row.service,
                mw=row.mw - before.get((row.interval, row.resource_id, row.service), whole_hour),
                started_at=call.starts_at,
            )


def mark_labels_that_the_operator_lifted(apps: StateApps, schema_editor: object) -> None:
    entries = apps.get_model("accounts", "AuditEntry").objects.filter(action="Lifted a non-conforming label")
    lifted = set(entries.values_list("subject", "at"))
    for label in apps.get_model("operations", "Label").objects.exclude(lifted_at=None):
        if (f"{label.resource_id}, non-conforming on {label.date}", label.lifted_at) in lifted:
            label.is_overruled = True
            label.save()


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial"), ("operations", "0003_calls_schedules_and_forecasts")]

    operations = [
        migrations.RunPython(fill_in_calls, migrations.RunPython.noop),
        migrations.RunPython(mark_labels_that_the_operator_lifted, migrations.RunPython.noop),
    ]
