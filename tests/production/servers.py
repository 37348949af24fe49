"""The tests' own servers, and an installation made of them. All listen on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import count

import psycopg
import redis

from tests.processes import ROOT, answer_of, environment, free_port, kill, require, start, wait_for

UNPRIVILEGED = {"user": "postgres"} if os.geteuid() == 0 else {}
"""PostgreSQL and PgBouncer will not run as root."""


@contextmanager
def paused(*process_ids):
    """The processes, which a test started, keep their sockets open and say nothing. A negative id names a group."""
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
    def __init__(self, programs, folder):
        self.programs = programs
        self.folder = folder
        self.port = free_port()
        self.numbers = count()

    def paused(self):
        """The server, and the process of each open connection."""
        return paused(self.server.pid, *(pid for (pid,) in self.query("postgres", "SELECT pid FROM pg_stat_activity")))

    def url(self, database, port=None):
        return f"postgresql://postgres@127.0.0.1:{port or self.port}/{database}?sslmode=disable&connect_timeout=2"

    def query(self, database, sql):
        with psycopg.connect(self.url(database), autocommit=True, connect_timeout=30) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def create(self, template="template0"):
        name = f"market{next(self.numbers)}"
        self.query("postgres", f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def drop(self, name):
        """Files that have not reached the disk yet are far quicker to delete."""
        self.query("postgres", f"DROP DATABASE {name} WITH (FORCE)")

    def is_up(self):
        with suppress(psycopg.OperationalError):
            return self.query("postgres", "SELECT 1")


class Launcher:
    """The test's end of `tests.production.launcher`."""

    def __init__(self, env):
        command = [sys.executable, "-m", "tests.production.launcher"]
        self.process = subprocess.Popen(command, cwd=ROOT, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, **request):
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        self.process.stdin.flush()
        return json.loads(self.process.stdout.readline())


class Forked:
    """As much of `Popen` as the tests use."""

    def __init__(self, launcher, **request):
        self.launcher = launcher
        self.pid = launcher.ask(**request)
        self.returncode = None
        wait_for(lambda: self.poll() is not None or os.getsid(self.pid) == self.pid, pause=0.002)

    def poll(self):
        if self.returncode is None:
            self.returncode = self.launcher.ask(poll=self.pid)
        return self.returncode

    def wait(self):
        wait_for(lambda: self.poll() is not None, pause=0.02)
        return self.returncode


class Installation:
    def __init__(self, cluster, launcher, database, home):
        self.cluster = cluster
        self.launcher = launcher
        self.database = database
        self.home = home
        self.redis_port = free_port()
        self.processes = []
        self.env = environment(home)
        if cluster:  # Without one, it uses the SQLite file in its home.
            self.env |= {"DATABASE_URL": cluster.url(database), "REDIS_URL": f"redis://127.0.0.1:{self.redis_port}/0"}
        self.settings = {"TICK_SECONDS": 0.7, "JOB_LEASE_SECONDS": 2}

    def start(self, *command, **options):
        self.processes.append(start(command, self.home / "log", env=self.env, **options))
        return self.processes[-1]

    def fork(self, *command, log="log"):
        """Like `python -m COMMAND`, with `settings` laid over the environment's."""
        request = {"command": list(map(str, command)), "env": self.env, "overrides": self.settings}
        self.processes.append(Forked(self.launcher, **request, log=str(self.home / log)))
        return self.processes[-1]

    def manage(self, *arguments, exits_with=0):
        log = f"printed-{len(self.processes)}"
        code = self.fork("manage", *arguments, log=log).wait()
        printed = (self.home / log).read_text()
        assert code == exits_with, printed
        return printed.strip()

    def python(self, code):
        return self.manage("shell", "--no-imports", "-c", code)

    def stop(self):
        for process in self.processes:
            kill(process)

    def start_redis(self):
        program = require(shutil.which("redis-server"), "Redis")
        server = self.start(program, "--port", self.redis_port, "--bind", "127.0.0.1", "--save", "", "--dir", self.home)
        wait_for(self._redis_answers, pause=0.01)
        return server

    def _redis_answers(self):
        with suppress(redis.ConnectionError):
            return redis.Redis("127.0.0.1", self.redis_port, retry=None).ping()

    def start_worker(self, queues="clearing,general", processes=2):
        quiet = ("--without-gossip", "--without-mingle", "--without-heartbeat")
        return self.fork("celery", "-A", "portal.jobs.celery", "worker", "-Q", queues, "-c", processes, *quiet)

    def start_scheduler(self):
        return self.fork("celery", "-A", "portal.jobs.celery", "beat")

    def start_web(self, threads=1):
        """With one thread, every request meets the same connection to the database. Returns the address."""
        address = f"127.0.0.1:{free_port()}"
        options = ("--config", "python:portal.gunicorn", "--workers", 1, "--threads", threads)
        self.web = self.fork("gunicorn", "portal.wsgi", *options, "--bind", address)
        wait_for(lambda: answer_of(f"http://{address}/healthz")[0] == 200)
        return f"http://{address}"

    def start_pooler(self, connections):
        """The processes that start from now on reach the database through PgBouncer."""
        program = require(shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer"), "PgBouncer")
        port = free_port()
        file = self.cluster.folder / f"pgbouncer-{port}.ini"
        file.write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.cluster.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            f"pool_mode = session\ndefault_pool_size = {connections}\nserver_tls_sslmode = disable\n"
        )
        self.start(program, file, cwd=self.cluster.folder, **UNPRIVILEGED)
        wait_for(lambda: self.has_logged("process up"))
        self.env["DATABASE_URL"] = self.cluster.url(self.database, port)

    def query(self, sql):
        return self.cluster.query(self.database, sql)

    def wait_until(self, sql, seconds=60):
        """Until the query finds a row."""
        with psycopg.connect(self.cluster.url(self.database), autocommit=True, connect_timeout=30) as connection:
            return wait_for(lambda: connection.execute(sql).fetchall(), seconds)

    def has_logged(self, words):
        return words in (self.home / "log").read_text()

    def pause_at(self, point):
        (self.home / f"pause-{point}").touch()

    def wait_until_paused(self):
        wait_for((self.home / "paused").exists)

    def run_until(self, point, **worker):
        self.pause_at(point)
        self.redis = self.start_redis()
        self.worker = self.start_worker(**worker)
        self.start_scheduler()
        self.wait_until_paused()

    def resume(self):
        (self.home / "paused").unlink()
