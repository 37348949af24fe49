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
from datetime import date
from pathlib import Path
from typing import Any

import psycopg

ROOT = Path(__file__).resolve().parent.parent
REFERENCE_DAY = date(2006, 7, 24)
_NOT_INPUT = ("least_cost.csv",)


def options(description: str | None, more: Callable[[argparse.ArgumentParser], Any] = lambda parser: None) -> Any:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", type=Path, help="The folder that holds fleet-300 and ercot-offers.")
    parser.add_argument("--postgres", default="postgresql://postgres@127.0.0.1:5432", help="A server on loopback.")
    more(parser)
    return parser.parse_args()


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


def measure(env: dict[str, str], *arguments: Any) -> tuple[float, int, str]:
    """Seconds, peak MB and output of one Python process."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=ROOT, env=env, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(errors.read()[-3000:])
        return seconds, usage.ru_maxrss // 1024, output.read()


def step(env: dict[str, str], *arguments: Any) -> tuple[float, int, str]:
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
