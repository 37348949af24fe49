import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, nullcontext, suppress
from functools import partial
from http.client import HTTPConnection, HTTPException
from typing import IO

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connection

from portal.accounts.models import User
from portal.accounts.roles import ISO_ADMINS
from portal.home import IN_CHECKOUT, PACKAGE
from portal.moved import keep
from portal.serving import parts
from portal.serving.progress import progress_page

LOOPBACK = "127.0.0.1"
USUAL_PORTS = range(8000, 8020)

keep(__name__, "portal.serving.parts", "SECONDS_TO_STOP")


def _listen(port: int | None) -> socket.socket:
    """The socket stays open here, so requests wait, and are not refused, while the web server starts."""
    for candidate in [port] if port else USUAL_PORTS:
        with suppress(OSError, OverflowError):
            return socket.create_server((LOOPBACK, candidate), backlog=2048)
    raise CommandError("The port is in use. Choose another with --port.")


def _answers(port: int) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(LOOPBACK, port, timeout=1)) as client:
        client.request("GET", "/healthz")
        return client.getresponse().status == 200
    return False


class Command(BaseCommand):
    help = "Run the web server, the workers and the scheduler on loopback, until Ctrl-C."
    requires_system_checks = ()  # `migrate` runs them, by which time the address already answers.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, help="By default, the first free one from 8000.")
        parser.add_argument("--skip-checks", action="store_true", help="Skip the system checks.")

    def say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()

    def report(self, step: str) -> None:
        """Tell of a step of the set-up, in the terminal and on the progress page."""
        self.steps.append(step)
        self.say(f"  {step}")

    def takes_long_to_prepare(self) -> bool:
        """If so, the address is given at once, and shows the steps of the set-up."""
        return False

    def prepare(self) -> str:
        """Returns what to say once everything runs."""
        if User.objects.holding(ISO_ADMINS).exists():
            return ""
        command = "python manage.py" if IN_CHECKOUT else "headroom"
        if "HEADROOM_URL" not in os.environ and self.address != settings.SITE_URL:
            command = f"HEADROOM_URL={self.address} {command}"
        return f"To make the first administrator, run in another terminal:\n  {command} invite_admin USERNAME EMAIL"

    def handle(self, *args: object, port: int | None = None, **options: object) -> None:
        with _listen(port) as listener:
            self.address = os.environ.get("HEADROOM_URL") or f"http://{LOOPBACK}:{listener.getsockname()[1]}"
            try:
                greeting = self._set_up(listener, skip_checks=bool(options.get("skip_checks")))
            except KeyboardInterrupt:
                raise CommandError("Stopped before the start.") from None
            connection.close()
            with (settings.HOME / "headroom.log").open("ab") as log:
                self._run(listener, log, greeting)

    def _set_up(self, listener: socket.socket, skip_checks: bool) -> str:
        self.steps = ["Creating the database"]
        takes_long = self.takes_long_to_prepare()
        with progress_page(listener, self.steps) if takes_long else nullcontext():
            if takes_long:
                self.say(f"Headroom is setting up. Watch it at {self.address}")
            call_command("migrate", verbosity=0, skip_checks=skip_checks)
            return self.prepare()

    def _launch(self, command: list[str], listener: socket.socket, log: IO[bytes]) -> parts.Process:
        is_web_server = "gunicorn" in command
        return subprocess.Popen(
            command,
            cwd=PACKAGE.parent,
            env=os.environ | {"HEADROOM_URL": self.address, "HEADROOM_HOME": str(settings.HOME)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[listener.fileno()] if is_web_server else [],
            start_new_session=True,
        )

    def _run(self, listener: socket.socket, log: IO[bytes], greeting: str) -> None:
        stopping = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stopping.set())
        all_parts = [
            parts.Part(name, partial(self._launch, command, listener, log))
            for name, command in parts.commands(listener.fileno()).items()
        ]
        web_server = all_parts[0]
        try:
            # The web server starts alone, so that it has the processor to itself and answers sooner.
            while not stopping.wait(0.05):
                if web_server.keep_running(time.monotonic()):
                    raise CommandError(f"The web server could not start. See {log.name}")
                if _answers(listener.getsockname()[1]):
                    lines = [f"\nHeadroom is at {self.address}", greeting, f"Log: {log.name}", "Ctrl-C stops it."]
                    self.say("\n".join(filter(None, lines)))
                    break
            while not stopping.wait(0.25):
                for part in all_parts:
                    if news := part.keep_running(time.monotonic()):
                        self.say(f"{news} See {log.name}")
        finally:
            parts.stop(all_parts)
