"""Real processes for tests: each is started here, on loopback, and stopped by its id."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

ROOT = Path(__file__).parent.parent


def require(found, what):
    """CI sets HEADROOM_TEST_ALL, so that nothing is skipped there."""
    if not found:
        (pytest.fail if os.environ.get("HEADROOM_TEST_ALL") else pytest.skip)(f"needs {what}")
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


def answer_of(url, data=None, headers=(), seconds=60, **options):
    """The status and the body, or None for both if no answer comes."""
    try:
        with urlopen(Request(url, data, dict(headers)), timeout=seconds, **options) as response:
            return response.status, response.read()
    except HTTPError as refusal:
        return refusal.code, refusal.read()
    except OSError:
        return None, None


def make_certificate(folder, name="localhost"):
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}"]
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    request = [require(shutil.which("openssl"), "OpenSSL"), "req", "-x509", *new_key, *subject]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return certificate, key


def environment(home, **more):
    ours = ("DJANGO_", "HEADROOM_", "DATABASE_URL", "REDIS_URL", "EMAIL_URL", "PYTEST_")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)} | {
        "HEADROOM_HOME": str(home),
        **more,
    }


def manage(env, *arguments):
    done = subprocess.run(
        [sys.executable, "manage.py", *map(str, arguments)],
        cwd=ROOT,
        env=env,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def start(command, log, cwd=ROOT, **options):
    with log.open("ab") as output:
        return subprocess.Popen(
            list(map(str, command)), cwd=cwd, stdout=output, stderr=output, start_new_session=True, **options
        )


def kill(process):
    if process.returncode is None:  # Once it has been waited for, its id may be another's.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Portal:
    """`serve` or `demo`, for the length of a block."""

    def __init__(self, command, env, cwd=ROOT):
        self.command, self.env, self.cwd, self.port = command, env, cwd, free_port()
        self.log, self.url = Path(env["HEADROOM_HOME"]) / f"console-{self.port}", f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        self.process = start([*self.command, "--port", self.port], self.log, self.cwd, env=self.env)
        try:
            wait_for(lambda: "Ctrl-C" in self.log.read_text() or self.process.poll() is not None, 300)
            assert self.process.poll() is None, self.log.read_text()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(60)
