import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from portal.serving import parts
from portal.serving.progress import progress_page
from tests.processes import Portal, answer_of, environment, wait_for


def child_of(portal, word):
    """The id of the process that this `serve` started with `word` in its command, if it runs."""
    pid = portal.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return next((int(child) for child in children if word in Path(f"/proc/{child}/cmdline").read_text()), None)


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the parts in Linux's /proc")
def test_serve_starts_a_dead_part_again_and_goes_on_answering(tmp_path):
    with Portal([sys.executable, "manage.py", "serve"], environment(tmp_path)) as portal:
        for word in ("clearing@", "gunicorn"):
            first = wait_for(lambda word=word: child_of(portal, word))
            os.kill(first, signal.SIGKILL)
            wait_for(lambda word=word, first=first: child_of(portal, word) not in (None, first))
            assert answer_of(f"{portal.url}/sign-in/")[0] == 200
        assert "The clearing worker stopped. It starts again in 1 s." in portal.log.read_text()
    assert portal.process.returncode == 0


def test_a_part_that_keeps_stopping_waits_twice_as_long_each_time_until_it_has_run_steadily():
    part = parts.Part("probe", lambda: subprocess.Popen(["true"], start_new_session=True))
    waits = []
    for seconds_alive in [0] * 8 + [parts.STEADY_SECONDS]:
        part.keep_running(part.starts_at - 0.5)
        assert part.process is None
        part.keep_running(part.starts_at)
        part.process.wait()
        part.keep_running(part.starts_at + seconds_alive)
        waits.append(part.wait_seconds)
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60, 1]


def test_the_progress_page_follows_the_steps_and_then_leaves_the_socket_open():
    steps = ["Monday"]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with progress_page(listener, steps):
            steps.append("Tuesday <1>")
            status, page = answer_of(url)
            assert (status, b"<strong>Tuesday &lt;1&gt;</strong>" in page) == (200, True)
            assert answer_of(f"{url}/healthz")[0] == 503
        socket.create_connection(listener.getsockname()).close()
