"""Fills a scratch PostgreSQL installation from its one cleared and settled day: `python -m benchmarks.days COUNT`.

The day's rows are copied in SQL, with their dates and keys shifted. Two more copies are of the inputs alone: a day
whose Day-Ahead market is then cleared, as tomorrow's is, and one that is open for bids. Their dates are printed.
"""

import sys
from datetime import date, timedelta

import django

django.setup()

from django.apps import apps  # noqa: E402
from django.core.management.color import no_style  # noqa: E402
from django.db import connection, models  # noqa: E402

from benchmarks.common import REFERENCE_DAY  # noqa: E402
from market.bidding.models import Bid, Congestion, Requirement, Schedule, Trade  # noqa: E402
from market.clearing.forecasts import publish_forecasts  # noqa: E402
from market.clearing.operations import close  # noqa: E402
from market.compliance.models import Check, Sanction  # noqa: E402
from market.registry.queries import time_zone, today  # noqa: E402
from market.rules.trading_time import hours_of  # noqa: E402
from market.timetable.models import Gate  # noqa: E402
from market.timetable.operations import ensure_gates  # noqa: E402
from portal.accounts.actors import Actor  # noqa: E402
from portal.db.bulk import insert_rows  # noqa: E402
from portal.jobs.running import in_this_process  # noqa: E402
from settlement.performance.models import DayTotal, WeekTotal  # noqa: E402
from settlement.performance.totals import FIGURES, SUBJECT, monday_of, week_totals  # noqa: E402
from settlement.positions.models import StoredUse  # noqa: E402
from settlement.positions.summaries import store_use  # noqa: E402

Table = type[models.Model]

INPUTS: tuple[Table, ...] = (Bid, Schedule, Requirement, Congestion, Trade)
_NOT_COPIED = (Check, Sanction, WeekTotal, StoredUse)
PLAIN_INDEXES = """
    SELECT indexname, indexdef FROM pg_indexes
    WHERE tablename = ANY(%s) AND indexname NOT IN (SELECT conname FROM pg_constraint)"""


def tables_of_a_day() -> list[Table]:
    """Those with a Trading Day, and those that hang from them. Tests are left out: they would disqualify the units."""
    filled = [model for model in apps.get_models() if model._base_manager.exists()]
    candidates = [model for model in filled if model not in _NOT_COPIED and Check not in parents_of(model)]
    tables = [model for model in candidates if "date" in {field.name for field in model._meta.fields}]
    while children := [model for model in candidates if model not in tables and parents_of(model) & set(tables)]:
        tables += children
    return tables


def parents_of(model: Table) -> set[Table]:
    return {field.related_model for field in model._meta.fields if field.is_relation}


def copy_statement(model: Table, last_keys: dict[Table, int], copy: int, days: int) -> str:
    """Copy number `copy` takes the keys that follow those of the copy before it."""
    names, values = [], []
    for field in model._meta.fields:
        name = connection.ops.quote_name(field.column)
        keyed_table = model if field.primary_key else field.related_model
        names.append(name)
        if keyed_table in last_keys:
            values.append(f"{name} + {copy * last_keys[keyed_table]}")
        elif isinstance(field, models.DateField):
            values.append(f"{name} + interval '{days} days'")
        else:
            values.append(name)
    table = model._meta.db_table
    originals = f"SELECT {', '.join(values)} FROM {table} WHERE id <= {last_keys[model]}"
    return f"INSERT INTO {table} ({', '.join(names)}) {originals}"


def sum_up_weeks(count: int) -> None:
    WeekTotal.objects.all().delete()
    for monday in {monday_of(REFERENCE_DAY + timedelta(days)) for days in range(count)}:
        rows = [(monday, *row) for row in week_totals(DayTotal.objects.all(), monday)]
        insert_rows(WeekTotal, ["date", *SUBJECT, *FIGURES], rows)


def fill(count: int) -> tuple[date, date]:
    actor = Actor.system("benchmark")
    zone = time_zone()
    if any(len(hours_of(REFERENCE_DAY + timedelta(days), zone)) != 24 for days in range(count)):
        sys.exit(f"{count} days from {REFERENCE_DAY} would reach a clock change.")
    soon = (today(actor.now) + timedelta(days) for days in (2, 3, 4))
    cleared_day, open_day, *_ = (day for day in soon if len(hours_of(day, zone)) == 24)
    last_keys = {model: model._base_manager.latest("pk").pk for model in tables_of_a_day()}
    with connection.cursor() as cursor:
        cursor.execute("SET session_replication_role = replica")  # The copies' references are right by construction.
        cursor.execute("SET maintenance_work_mem = '256MB'")
        cursor.execute(PLAIN_INDEXES, [[model._meta.db_table for model in last_keys]])
        indexes = cursor.fetchall()
        for name, _ in indexes:
            cursor.execute(f"DROP INDEX {connection.ops.quote_name(name)}")
        for model in last_keys:
            for days in range(1, count):
                cursor.execute(copy_statement(model, last_keys, copy=days, days=days))
            if model in INPUTS:
                for copy, day in enumerate((cleared_day, open_day), count):
                    cursor.execute(copy_statement(model, last_keys, copy=copy, days=(day - REFERENCE_DAY).days))
        for statement in (*(sql for _, sql in indexes), *connection.ops.sequence_reset_sql(no_style(), last_keys)):
            cursor.execute(statement)
        sum_up_weeks(count)
    ensure_gates([cleared_day, open_day], zone, actor.now, automatic=True)
    with in_this_process(actor):
        close(actor, Gate.objects.get(date=cleared_day, hour=None))
    publish_forecasts(actor)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
    for days in range(count):  # Settling a day does this, and the copies were not really settled.
        store_use(REFERENCE_DAY + timedelta(days))
    return cleared_day, open_day


if __name__ == "__main__":
    print(*fill(int(sys.argv[1])))
