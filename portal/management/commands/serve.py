import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.client import HTTPConnection
from typing import IO, Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connection

from portal.accounts.models import User
from portal.accounts.roles import Role
from portal.home import IN_CHECKOUT, PACKAGE

LOOPBACK = "127.0.0.1"
USUAL_PORTS = range(8000, 8020)
SECONDS_TO_STOP = 8


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except (OSError, OverflowError):
            return False
    return True


def _answers(port: int) -> bool:
    with suppress(OSError):
        client = HTTPConnection(LOOPBACK, port, timeout=5)
        client.request("GET", "/healthz")
        return client.getresponse().status == 200
    return False


def _parts(port: int) -> dict[str, list[str]]:
    cores, celery = min(4, os.cpu_count() or 1), ["celery", "-A", "portal.jobs.celery", "--quiet"]
    worker = [*celery, "worker", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    web = ["gunicorn", "portal.wsgi", "--config", "python:portal.gunicorn", "--bind", f"{LOOPBACK}:{port}"]
    return {
        "web server": web,
        "clearing worker": [*worker, "--queues", "clearing", "--hostname", "clearing@%h", "--concurrency", str(cores)],
        "general worker": [*worker, "--queues", "general", "--hostname", "general@%h", "--concurrency", "2"],
        "scheduler": [*celery, "beat"],
    }


class Command(BaseCommand):
    help = "Run the web server, the workers and the scheduler on loopback, until Ctrl-C."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, help="By default, the first free one from 8000.")

    def say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()

    def prepare(self) -> str:
        """Returns what to say once everything runs."""
        if User.objects.holding({Role.ISO_ADMIN}).exists():
            return ""
        program = "python manage.py" if IN_CHECKOUT else "headroom"
        address = (
            "" if "HEADROOM_URL" in os.environ or self.address == settings.SITE_URL else f"HEADROOM_URL={self.address} "
        )
        return (
            f"To make the first administrator, run in another terminal:\n  {address}{program} invite_admin "
            "USERNAME EMAIL"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        port = next(filter(_is_free, [options["port"]] if options["port"] else USUAL_PORTS), None)
        if port is None:
            raise CommandError("The port is in use. Choose another with --port.")
        self.address = os.environ.get("HEADROOM_URL") or f"http://{LOOPBACK}:{port}"
        try:
            call_command("migrate", verbosity=0)
            greeting = self.prepare()
        except KeyboardInterrupt:
            raise CommandError("Stopped before the start.") from None
        connection.close()
        with (settings.HOME / "headroom.log").open("ab") as log:
            self._run(port, log, greeting)

    def _run(self, port: int, log: IO[bytes], greeting: str) -> None:
        stopping = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stopping.set())
        environment = os.environ | {"HEADROOM_URL": self.address, "HEADROOM_HOME": str(settings.HOME)}
        children = {
            name: subprocess.Popen(
                [sys.executable, "-m", *command],
                cwd=PACKAGE.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            for name, command in _parts(port).items()
        }
        try:
            announced = False
            while not stopping.wait(0.25):
                if stopped := [name for name, child in children.items() if child.poll() is not None]:
                    raise CommandError(f"The {stopped[0]} stopped. See {log.name}")
                if not announced and _answers(port):
                    announced = True
                    lines = [f"\nHeadroom is at {self.address}", greeting, f"Log: {log.name}", "Ctrl-C stops it."]
                    self.say("\n".join(filter(None, lines)))
        finally:
            _stop(list(children.values()))


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    """A job that is cut short is run again after the next start."""
    for child in children:
        child.terminate()
    deadline = time.monotonic() + SECONDS_TO_STOP
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(max(0, deadline - time.monotonic()))
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
