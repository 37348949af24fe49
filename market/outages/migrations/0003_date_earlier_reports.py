"""Outages that were stored before this get the markets that knew of them, from the times of their receipts."""

from datetime import timedelta

from django.db import migrations

HOUR_AHEAD_LEAD = timedelta(hours=2)


def date_reports(apps, schema_editor):  # type: ignore[no-untyped-def]
    outages = apps.get_model("outages", "Outage").objects
    gates = {(gate.date, gate.hour): gate for gate in apps.get_model("timetable", "Gate").objects.all()}

    def last_closed(row, at):  # type: ignore[no-untyped-def]
        for market, hour in (("HA", row.hour), ("DA", None)):
            gate = gates.get((row.date, hour))
            if gate and at >= (gate.closed_at or gate.closes_at):
                return market
        return ""

    rows = list(outages.select_related("receipt", "replaced_by"))
    for row in rows:
        gate = gates.get((row.date, row.hour))
        if not gate or row.receipt.at < gate.closes_at + HOUR_AHEAD_LEAD:
            row.known_by = {"": "DA", "DA": "HA", "HA": "RT"}[last_closed(row, row.receipt.at)]
        if row.replaced_by:
            row.last_known_by = last_closed(row, row.replaced_by.at)
    outages.bulk_update(rows, ["known_by", "last_known_by"], batch_size=200)


class Migration(migrations.Migration):
    dependencies = [("outages", "0002_known_outages"), ("timetable", "0001_regroup_tables")]

    operations = [migrations.RunPython(date_reports, migrations.RunPython.noop)]
