"""What the benchmarks share: their options, scratch databases, and scaled or shifted copies of the reference day."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psycopg

from benchmarks.reference_day import REFERENCE_DAY as REFERENCE_DAY
from benchmarks.reference_day import write_reference_day

ROOT = Path(__file__).resolve().parent.parent
OWN_CASES = ROOT / "benchmarks" / ".cases"
_NOT_INPUT = ("least_cost.csv",)


def options(
    description: str | None, more: Callable[[argparse.ArgumentParser], object] = lambda parser: None
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "cases",
        type=Path,
        nargs="?",
        default=OWN_CASES,
        help="A folder that holds fleet-300 and ercot-offers. By default, the reference day is made from its seed.",
    )
    parser.add_argument("--postgres", default="postgresql://postgres@127.0.0.1:5432", help="A server on loopback.")
    more(parser)
    chosen = parser.parse_args()
    if chosen.cases == OWN_CASES:
        write_reference_day(OWN_CASES / "fleet-300")
    return chosen


def ercot_offers(cases: Path) -> Path:
    case = cases.resolve() / "ercot-offers"
    if not case.is_dir():
        sys.exit(f"{case} is missing. `python -m benchmarks.ercot --help` says how to get ERCOT's offers.")
    return case


def read(case: Path, name: str) -> list[dict[str, str]]:
    with (case / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def rewrite(case: Path, target: Path, change: Callable[[str, list[dict[str, str]]], list[dict[str, str]]]) -> Path:
    target.mkdir(parents=True, exist_ok=True)
    for path in case.glob("*.csv"):
        (target / path.name).unlink(missing_ok=True)
        if path.name not in _NOT_INPUT and (rows := change(path.stem, read(case, path.stem))):
            with (target / path.name).open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
    return target


@contextmanager
def installation(postgres: str | None) -> Iterator[dict[str, str]]:
    """The environment of an empty, migrated installation that is removed afterwards."""
    name = f"headroom_benchmark_{uuid.uuid4().hex[:8]}"
    with tempfile.TemporaryDirectory() as home:
        env = {key: value for key, value in os.environ.items() if key not in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL")}
        env |= {"HEADROOM_HOME": home, "DJANGO_SETTINGS_MODULE": "portal.settings", "HEADROOM_USER_RATE": "1000000"}
        if postgres:
            sql(f"{postgres}/postgres", f"CREATE DATABASE {name}")
            env["DATABASE_URL"] = f"{postgres}/{name}"
        try:
            measure(env, "manage.py", "migrate")
            yield env
        finally:
            if postgres:
                sql(f"{postgres}/postgres", f"DROP DATABASE {name} WITH (FORCE)")


def sql(url: str, statement: Any) -> list[Any]:
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: int
    """At its peak."""
    output: str


def run(env: dict[str, str], *arguments: object, folder: Path = ROOT) -> Usage:
    """Run one Python process, and stop the benchmark if it fails."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, env=env, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(errors.read()[-3000:])
        return Usage(seconds, usage.ru_utime + usage.ru_stime, megabytes=usage.ru_maxrss // 1024, output=output.read())


def measure(env: dict[str, str], *arguments: object) -> tuple[float, int, str]:
    """Return the seconds, peak MB and output of one Python process."""
    usage = run(env, *arguments)
    return usage.seconds, usage.megabytes, usage.output


def step(env: dict[str, str], *arguments: object) -> tuple[float, int, str]:
    """One of `benchmarks.steps`: the seconds that it reports, its peak MB, and what else it printed."""
    _, megabytes, output = measure(env, "-m", "benchmarks.steps", *arguments)
    *printed, seconds = output.splitlines()
    return float(seconds), megabytes, "\n".join(printed)


def peer_python(package: str) -> Path:
    """Another project, in a virtual environment of its own."""
    folder = ROOT / "benchmarks" / ".envs" / package.partition("==")[0]
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin" / "pip", "install", "--quiet", package], check=True, stderr=subprocess.DEVNULL)
    return folder / "bin" / "python"
