"""The portal's processes, and starting one again when it stops."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

SECONDS_TO_STOP = 8
LONGEST_WAIT_SECONDS = 60
STEADY_SECONDS = 300
"""A part that ran this long before it stopped is started again as promptly as the first time."""

Process = subprocess.Popen[bytes]


def commands(listener: int) -> dict[str, list[str]]:
    """Each part's command, by its name. The web server takes over the open socket whose descriptor is `listener`."""
    cores = min(4, os.cpu_count() or 1)
    celery = [sys.executable, "-m", "celery", "-A", "portal.jobs.celery", "--quiet"]
    worker = [*celery, "worker", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    gunicorn = [sys.executable, "-m", "gunicorn", "portal.wsgi", "--config", "python:portal.gunicorn"]
    return {
        "web server": [*gunicorn, "--bind", f"fd://{listener}"],
        "clearing worker": [*worker, "--queues", "clearing", "--hostname", "clearing@%h", "--concurrency", str(cores)],
        "general worker": [*worker, "--queues", "general", "--hostname", "general@%h", "--concurrency", "2"],
        "scheduler": [*celery, "beat"],
    }


@dataclass
class Part:
    name: str
    launch: Callable[[], Process]
    """Must start the process in a session of its own, so that its children can be stopped with it."""
    process: Process | None = None
    starts_at: float = 0.0
    wait_seconds: int = 0

    def keep_running(self, now: float) -> str:
        """Starts the part when that is due. If it has just stopped, returns a sentence that says so."""
        if self.process is None:
            if now >= self.starts_at:
                self.process = self.launch()
                self.starts_at = now
            return ""
        if self.process.poll() is None:
            return ""
        _kill_group(self.process)
        self.process = None
        if now - self.starts_at >= STEADY_SECONDS:
            self.wait_seconds = 0
        self.wait_seconds = min(LONGEST_WAIT_SECONDS, max(1, 2 * self.wait_seconds))
        self.starts_at = now + self.wait_seconds
        return f"The {self.name} stopped. It starts again in {self.wait_seconds} s."


def _kill_group(process: Process) -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def stop(parts: Sequence[Part]) -> None:
    """A job that is cut short is run again after the next start."""
    running = [part.process for part in parts if part.process]
    for process in running:
        process.terminate()
    deadline = monotonic() + SECONDS_TO_STOP
    for process in running:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - monotonic()))
        _kill_group(process)
