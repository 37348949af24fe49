"""The monitor: storing the reference day's figures, and its page over 90 days of copies of those figures."""

import argparse
import time
from datetime import timedelta
from random import Random

from benchmarks.common import REFERENCE_DAY, installation, measure, options, step

DAYS = 90
FLAGS_A_DAY = 20
SAMPLES = 20


def more_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sqlite", action="store_true", help="Use SQLite, and no PostgreSQL server.")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)


def copy_to_earlier_days() -> None:
    """The page reads only these tables, so no other day need be cleared."""
    from market.clearing.models import MarketRun
    from settlement.monitoring import models, queries

    chance = Random(0)
    days = [REFERENCE_DAY - timedelta(count) for count in range(1, DAYS)]
    for model in (MarketRun, models.AuctionConcentration, models.ServiceHour, models.SellerDay):
        rows = list(model.objects.values(*(field.attname for field in model._meta.fields if not field.primary_key)))
        for row in rows if model is models.ServiceHour else ():
            row["day_ahead_shortfall_mw"] += chance.randrange(3)  # So that the chart of shortfalls is drawn too.
        model.objects.bulk_create(model(**row | {"date": day}) for day in days for row in rows)
    stale = queries.stale_days()
    models.WatchedDay.objects.bulk_create(models.WatchedDay(date=day, **stale[day]._asdict()) for day in days)
    flag = {"game": "BUY_BACK", "sc_id": models.SellerDay.objects.earliest("pk").sc_id, "cost": 0, "cost_otherwise": 0}
    models.Flag.objects.bulk_create(
        models.Flag(date=day, hour=hour + 1, amount=chance.randrange(10**5), **flag)
        for day in days
        for hour in range(FLAGS_A_DAY)
    )


def inside() -> None:
    from benchmarks.steps import ACTOR  # It sets Django up.  # isort: skip
    from django.test import Client

    from portal.accounts.models import User
    from portal.web import charts
    from settlement.monitoring.models import Flag
    from settlement.monitoring.operations import watch_due_days

    started = time.process_time()
    watch_due_days(ACTOR)
    print(f"Storing the day: {time.process_time() - started:.2f} CPU seconds, {Flag.objects.count()} flags")
    copy_to_earlier_days()
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create(username="a", role="AUDITOR"), "django.contrib.auth.backends.ModelBackend")
    query = {"date_from": REFERENCE_DAY - timedelta(DAYS - 1), "date_to": REFERENCE_DAY}
    samples = []
    for _ in range(SAMPLES + 1):
        charts._plotted.cache_clear()
        wall, cpu = time.perf_counter(), time.process_time()
        assert client.get("/monitor/", query).content.count(b"pygal-chart") >= 3
        samples.append((time.perf_counter() - wall, time.process_time() - cpu))
    for label, seconds in zip(("ms", "CPU ms"), map(sorted, zip(*samples[1:], strict=True)), strict=True):
        print(f"{DAYS} days, {label}: median {1000 * seconds[SAMPLES // 2]:.0f}, slowest {1000 * seconds[-1]:.0f}")


if __name__ == "__main__":
    chosen = options(__doc__, more_options)
    if chosen.inside:
        inside()
    else:
        with installation(None if chosen.sqlite else chosen.postgres) as env:
            step(env, "load", chosen.cases.resolve() / "fleet-300")
            step(env, "clear")
            step(env, "settle")
            print(measure(env, "-m", "benchmarks.monitor", chosen.cases.resolve(), "--inside")[2], end="")
