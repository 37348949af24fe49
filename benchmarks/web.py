"""gunicorn on PostgreSQL and loopback: the rush before the gate, and the main pages with many days stored."""

import argparse
import json
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import Request, urlopen

from benchmarks.common import REFERENCE_DAY, installation, measure, options, sql, step
from tests.processes import free_port, kill, start, wait_for

SCS = 100
AT_A_TIME = 20
ROWS_EACH = 250
LIMIT_MS = 200
SAMPLES = 40
SERVICES = ("RU", "RD", "SP", "NS", "RR")
LARGEST_SC = """
    SELECT sc_id, max(code) FILTER (WHERE kind = 'GENERATOR') FROM registry_resource
    GROUP BY 1 HAVING bool_or(kind = 'LOAD') ORDER BY count(*) DESC, 1"""
SHARED_PAGES = [
    "/",
    "/live/",
    *(f"/{name}/?date={{day}}" for name in ("bids", "awards", "outcomes", "prices", "meter", "markets", "holdings")),
    "/statements/",
    "/statements/{statement}/",
    "/lines/?date={day}",
    "/lines/{line}/",
    "/resources/",
    "/invoices/",
    "/notices/",
]
SC_PAGES = [
    "/holdings/?date={day}&with_money=yes",
    "/obligations/?date={day}",
    "/obligations/?date={cleared_day}",
    "/obligations/?date={open_day}",
    "/cover/?date={cleared_day}&hour=4&service=SP",
    "/cover/?date={open_day}&hour=4&service=SP",
    "/grid/?resource={unit}&date={open_day}",
    "/grid/?resource={unit}&date={day}&market=HA",
    "/grid/?resource={unit}&date={cleared_day}&market=HA",
    "/gate-check/?date={open_day}",
    "/gate-check/?date={cleared_day}&market=HA",
    "/curves/?resource={unit}&date={open_day}",
    "/trade-blocks/?from_date={first}&to_date={last}",
    "/performance/",
    "/performance/?date_from={first}&date_to={last}",
    "/performance-day/?date={day}&resource={unit}",
    "/ledger/?from_date={first}&to_date=2099-01-01",
    "/ledger-month/?month={day:%Y-%m}",
    "/journal/",
    "/statements/{statement}/dispute/?charge=CAPACITY",
    "/trades/offer/",
    "/mail-choices/",
    "/search/?q={unit}",
    "/bids/copy/?from_date={day}&to_date={open_day}&price_change=10",
]
STAFF_PAGES = [
    "/auctions/?date={day}",
    "/jobs/",
    "/control-room/?date={day}",
    "/control-room/?date={cleared_day}",
    "/performance/",
    "/days/?from_date={first}&to_date={last}",
    "/cash/",
    "/ageing/",
    "/held-readings/",
]


@contextmanager
def web_server(env: dict[str, str]) -> Iterator[str]:
    address = f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "gunicorn", "portal.wsgi", "--config", "python:portal.gunicorn", "--bind", address]
    server = start(command, Path(env["HEADROOM_HOME"]) / "log", env=env)

    def is_up() -> object:
        with suppress(OSError):
            return urlopen(f"http://{address}/healthz")

    try:
        wait_for(is_up)
        yield f"http://{address}"
    finally:
        kill(server)


def rush(postgres: str) -> None:
    with installation(postgres) as env:
        case, day = Path(env["HEADROOM_HOME"]) / "case", datetime.now(UTC).date() + timedelta(3)
        units = [(f"SC{sc}", f"U{sc}_{number}") for sc in range(SCS) for number in range(3)]
        files = {
            "zones": ["zone", "Z"],
            "participants": ["sc", *(f"SC{sc}" for sc in range(SCS))],
            "resources": [
                "resource,sc,zone,kind,max_mw,ramp_mw_min",
                *(f"{unit},{sc},Z,GENERATOR,300,10" for sc, unit in units),
            ],
            "certificates": [
                "resource,service,mw,valid_from",
                *(f"{unit},{each},99,2000-01-01" for _, unit in units for each in SERVICES),
            ],
        }
        case.mkdir()
        for name, lines in files.items():
            (case / f"{name}.csv").write_text("\n".join(lines))
        step(env, "load", case)
        credentials = json.loads(step(env, "users")[2])

        def submit(sc: str) -> int:
            rows = [
                {
                    "market": "DA",
                    "date": str(day),
                    "hour": hour,
                    "resource": unit,
                    "service": service,
                    "mw": "25",
                    "price": f"{hour}.50",
                }
                for owner, unit in units
                if owner == sc
                for hour in range(4, 25)
                for service in SERVICES
            ]
            headers = {"Authorization": f"Bearer {credentials[sc]['token']}", "Content-Type": "application/json"}
            return int(
                json.load(
                    urlopen(Request(f"{url}/api/v1/bids/", json.dumps({"rows": rows[:ROWS_EACH]}).encode(), headers))
                )["added"]
            )

        with web_server(env) as url, ThreadPoolExecutor(AT_A_TIME) as pool:
            started = time.perf_counter()
            acknowledged = sum(pool.map(submit, (f"SC{sc}" for sc in range(SCS))))
            seconds = time.perf_counter() - started
        stored = sql(env["DATABASE_URL"], "SELECT count(*) FROM bidding_bid")[0][0]
        print(f"rush: {acknowledged} rows acknowledged and {stored} stored in {seconds:.1f} s", flush=True)


def store_days(env: dict[str, str], reference: Path, days: int) -> dict[str, str]:
    """Clears and settles the reference day, and copies it. It returns the two days that are still ahead."""
    measure(env, "manage.py", "load", reference, "--run")
    seconds, _, printed = measure(env, "-m", "benchmarks.days", days)
    print(f"{days} days stored in {seconds:.0f} s", flush=True)
    return dict(zip(("cleared_day", "open_day"), printed.split(), strict=True))


def time_page(address: str, session: str) -> float:
    """In milliseconds."""
    started = time.perf_counter()
    answer = urlopen(Request(address, headers={"Cookie": f"sessionid={session}"}))
    answer.read()
    if answer.url != address:
        sys.exit(f"{address} was redirected to {answer.url}")
    return 1000 * (time.perf_counter() - started)


def time_pages(env: dict[str, str], days: int, days_ahead: dict[str, str], samples: int) -> None:
    """As a trader of the SC with the most resources among those that serve load, and as the operator."""
    credentials = json.loads(step(env, "users")[2])
    database = env["DATABASE_URL"]
    sc, unit = sql(database, LARGEST_SC)[0]
    own = f"SELECT id FROM statements_statement WHERE sc_id = '{sc}' ORDER BY date"
    statements = sql(database, own)
    lines = sql(database, f"SELECT max(id) FROM statements_line WHERE statement_id IN ({own}) GROUP BY statement_id")
    known = {"unit": unit, "first": REFERENCE_DAY, "last": REFERENCE_DAY + timedelta(days - 1), **days_ahead}
    with web_server(env) as url:
        for user, pages in ((sc, SHARED_PAGES + SC_PAGES), ("operator", SHARED_PAGES + STAFF_PAGES)):
            for page in pages:
                timings = []
                for sample in range(samples):
                    offset = sample * 7 % days
                    day = REFERENCE_DAY + timedelta(offset)
                    path = page.format(day=day, statement=statements[offset][0], line=lines[offset][0], **known)
                    timings.append(time_page(url + path, credentials[user]["session"]))
                slow = statistics.quantiles(timings, n=20, method="inclusive")[-1]
                verdict = f", above {LIMIT_MS} ms" if slow > LIMIT_MS else ""
                print(f"{user} {page}: {slow:.0f} ms at the 95th percentile{verdict}", flush=True)


def _own_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--samples", type=int, default=SAMPLES, help="How often each page is asked for.")
    parser.add_argument("--no-rush", action="store_true", help="Time the pages only.")


if __name__ == "__main__":
    chosen = options(__doc__, _own_options)
    if not chosen.no_rush:
        rush(chosen.postgres)
    with installation(chosen.postgres) as environment:
        ahead = store_days(environment, chosen.cases.resolve() / "fleet-300", chosen.days)
        time_pages(environment, chosen.days, days_ahead=ahead, samples=chosen.samples)
