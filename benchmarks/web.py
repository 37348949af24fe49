"""gunicorn on PostgreSQL and loopback: the rush before the gate, and the main pages with many days stored."""

import json
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

from benchmarks.common import REFERENCE_DAY, installation, measure, options, rewrite, sql, step
from tests.processes import free_port, kill, start, wait_for

SCS, AT_A_TIME, ROWS_EACH = 100, 20, 250
SAMPLES = 40
SERVICES = ("RU", "RD", "SP", "NS", "RR")


@contextmanager
def web_server(env: dict[str, str]) -> Iterator[str]:
    address = f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "gunicorn", "portal.wsgi", "--config", "python:portal.gunicorn", "--bind", address]
    server = start(command, Path(env["HEADROOM_HOME"]) / "log", env=env)

    def is_up() -> Any:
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


def store_days(env: dict[str, str], reference: Path, days: int) -> None:
    """Only the first has the tests, which would otherwise disqualify the same units."""
    for offset in range(days):

        def shifted(name: str, rows: list[dict[str, str]], offset: int = offset) -> list[dict[str, str]]:
            day = {"date": str(REFERENCE_DAY + timedelta(offset))}
            return [] if offset and name == "tests" else [row | day if "date" in row else row for row in rows]

        measure(env, "manage.py", "load", rewrite(reference, Path(env["HEADROOM_HOME"]) / "case", shifted), "--run")
    sql(env["DATABASE_URL"], "VACUUM ANALYZE")


def time_pages(env: dict[str, str], days: int) -> None:
    credentials, database = json.loads(step(env, "users")[2]), env["DATABASE_URL"]
    (sc, unit), *_ = sql(database, "SELECT sc_id, max(code) FROM registry_resource GROUP BY 1 ORDER BY count(*) DESC")
    own = f"SELECT id FROM statements_statement WHERE sc_id = '{sc}' ORDER BY date"
    statements = sql(database, own)
    lines = sql(database, f"SELECT max(id) FROM statements_line WHERE statement_id IN ({own}) GROUP BY statement_id")
    by_day = [f"/{name}/?date={{day}}" for name in ("bids", "awards", "outcomes", "prices", "meter", "markets")]
    shared = [
        "/",
        *by_day,
        "/statements/",
        "/statements/{statement}/",
        "/lines/{line}/",
        "/resources/",
        "/invoices/",
        "/notices/",
    ]
    with web_server(env) as url:
        for user, pages in (
            (sc, [*shared, f"/grid/?resource={unit}&date={{day}}"]),
            ("operator", [*shared, "/auctions/?date={day}", "/jobs/"]),
        ):
            for page in pages:
                timings = []
                for sample in range(SAMPLES):
                    offset = sample * 7 % days
                    path = page.format(
                        day=REFERENCE_DAY + timedelta(offset), statement=statements[offset][0], line=lines[offset][0]
                    )
                    started = time.perf_counter()
                    answer = urlopen(
                        Request(url + path, headers={"Cookie": f"sessionid={credentials[user]['session']}"})
                    )
                    answer.read()
                    timings.append(1000 * (time.perf_counter() - started))
                    if answer.url != url + path:
                        sys.exit(f"{path} was redirected to {answer.url}")
                print(
                    f"{user} {page}: {statistics.quantiles(timings, n=20)[-1]:.0f} ms at the 95th percentile",
                    flush=True,
                )


if __name__ == "__main__":
    chosen = options(__doc__, lambda parser: parser.add_argument("--days", type=int, default=90))
    rush(chosen.postgres)
    with installation(chosen.postgres) as environment:
        store_days(environment, chosen.cases.resolve() / "fleet-300", chosen.days)
        time_pages(environment, chosen.days)
