import socket
import subprocess

from portal.serving import parts
from portal.serving.progress import progress_page
from tests.processes import answer_of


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
