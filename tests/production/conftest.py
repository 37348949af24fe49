"""A PostgreSQL cluster and a Redis server of the tests' own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psycopg
import pytest
import redis

from tests.processes import answer_of, environment, free_port, kill, manage, require, start, wait_for


@contextmanager
def paused(*process_ids):
    """The processes, which a test started, keep their sockets open and say nothing."""
    for process_id in process_ids:
        with suppress(ProcessLookupError):
            os.kill(process_id, signal.SIGSTOP)
    try:
        yield
    finally:
        for process_id in process_ids:
            with suppress(ProcessLookupError):
                os.kill(process_id, signal.SIGCONT)


class Cluster:
    def __init__(self, programs, port):
        self.programs = programs
        self.port = port
        self.numbers = count()

    def paused(self):
        """The server, and the process of each open connection."""
        return paused(self.server.pid, *(pid for (pid,) in self.query("postgres", "SELECT pid FROM pg_stat_activity")))

    def url(self, database):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def query(self, database, sql):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def create(self, template="template0"):
        name = f"market{next(self.numbers)}"
        self.query("postgres", f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def is_up(self):
        with suppress(psycopg.OperationalError):
            return self.query("postgres", "SELECT 1")


@pytest.fixture(scope="session")
def cluster():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    programs = Path(require(found, "PostgreSQL's server programs")).resolve().parent
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # PostgreSQL will not run as root.
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, "postgres")
        initdb = [
            programs / "initdb",
            "-D",
            f"{folder}/data",
            "-A",
            "trust",
            "-U",
            "postgres",
            "-E",
            "UTF8",
            "--locale=C",
            "--no-sync",
        ]
        subprocess.run(initdb, check=True, capture_output=True, cwd=folder, **owner)
        made = Cluster(programs, free_port())
        options = ["-D", f"{folder}/data", "-p", made.port, "-h", "127.0.0.1", "-k", folder, "-F"]
        server = made.server = start([programs / "postgres", *options], Path(folder) / "log", folder, **owner)
        try:
            wait_for(made.is_up)
            yield made
        finally:
            server.send_signal(2)
            server.wait()


@pytest.fixture(scope="session")
def template(cluster, tmp_path_factory):
    """A day whose bids are acknowledged, and whose gates have all passed unnoticed."""
    name = cluster.create()
    env = environment(tmp_path_factory.mktemp("template"), DATABASE_URL=cluster.url(name))
    manage(env, "load", "tests/cases/hour-ahead")
    cluster.query(name, "UPDATE bidding_gate SET is_automatic = true")
    manage(env, "shell", "-c", _POSTPONE_THE_PRESENT)
    return name


# With no gate for today, the clock would catch up on every day since the case's. The open days' gates are
# postponed, so that none closes during a test, whatever the time of day.
_POSTPONE_THE_PRESENT = """
from datetime import timedelta
from django.utils import timezone
from market.timetable.operations import ensure_gates
from market.timetable.models import Gate
from market.registry.queries import time_zone, today
from market.rules.trading_time import days_ahead
now = timezone.now()
ensure_gates(days_ahead(now, time_zone()), time_zone(), now, automatic=True)
Gate.objects.filter(date__gte=today(now)).update(closes_at=now + timedelta(9), due_at=now + timedelta(9))
"""


class Installation:
    def __init__(self, cluster, database, home):
        self.cluster = cluster
        self.database = database
        self.home = home
        self.redis_port = free_port()
        self.processes = []
        self.env = environment(
            home,
            DATABASE_URL=cluster.url(database),
            REDIS_URL=f"redis://127.0.0.1:{self.redis_port}/0",
            HEADROOM_TICK_SECONDS="2",
            HEADROOM_JOB_LEASE_SECONDS="4",
        )

    def start(self, *command, **options):
        self.processes.append(start(command, self.home / "log", env=self.env, **options))
        return self.processes[-1]

    def start_redis(self):
        program = require(shutil.which("redis-server"), "Redis")
        server = self.start(program, "--port", self.redis_port, "--bind", "127.0.0.1", "--save", "", "--dir", self.home)
        wait_for(self._redis_answers)
        return server

    def _redis_answers(self):
        with suppress(redis.ConnectionError):
            return redis.Redis("127.0.0.1", self.redis_port).ping()

    def start_worker(self):
        quiet = ("--without-gossip", "--without-mingle", "--without-heartbeat")
        return self.start(
            sys.executable,
            "-m",
            "celery",
            "-A",
            "tests.production.pausing_worker",
            "worker",
            "-Q",
            "clearing,general",
            "-c",
            2,
            *quiet,
        )

    def start_web(self):
        """One thread, so that every request meets the same connection to the database. Returns the address."""
        address = f"127.0.0.1:{free_port()}"
        self.start(sys.executable, "-m", "gunicorn", "portal.wsgi", "--bind", address, "--timeout", 120)
        wait_for(lambda: answer_of(f"http://{address}/healthz")[0] == 200)
        return f"http://{address}"

    def start_scheduler(self):
        return self.start(sys.executable, "-m", "celery", "-A", "portal.jobs.celery", "beat")

    def query(self, sql):
        return self.cluster.query(self.database, sql)

    def run_until(self, point):
        (self.home / f"pause-{point}").touch()
        self.redis, self.worker = self.start_redis(), self.start_worker()
        self.start_scheduler()
        wait_for((self.home / "paused").exists)

    def resume(self):
        (self.home / "paused").unlink()


@pytest.fixture
def installation(cluster, template, tmp_path):
    made = Installation(cluster, cluster.create(template), tmp_path)
    yield made
    for process in made.processes:
        kill(process)
