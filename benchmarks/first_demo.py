"""Times `make demo` on a fresh copy of this commit and of release 1.0.0: python -m benchmarks.first_demo

Each copy installs its own packages, so both need the package index. Run it twice if pip's cache starts empty.
"""

import argparse
import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from benchmarks.replay import RELEASE_COMMIT, unpack

MOMENTS = ("the address answers", "one can sign in")


def first_demo(commit: str) -> tuple[list[float], float, int]:
    """The seconds until each of `MOMENTS`, the seconds of processor time in all, and the MB installed."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = unpack(commit, Path(scratch, "clone"))
        env = {name: value for name, value in os.environ.items() if not name.startswith(("HEADROOM_", "DJANGO_"))}
        started = time.perf_counter()
        used_before = _processor_seconds()
        with subprocess.Popen(
            ["make", "demo"],
            cwd=folder,
            env=env,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        ) as make:
            assert make.stdout
            seconds = []
            for line in make.stdout:
                if address := re.search(r"http://127\.0\.0\.1:\d+", line):
                    page = urlopen(address[0], timeout=60).read()
                    seconds.append(time.perf_counter() - started)
                    if b'name="password"' in page:
                        break
            else:
                raise SystemExit(f"`make demo` stopped early at {commit}.")
            os.killpg(make.pid, signal.SIGINT)
            make.stdout.read()
        size = sum(path.lstat().st_size for path in Path(folder, ".venv").rglob("*")) // 10**6
        return [seconds[0], seconds[-1]], _processor_seconds() - used_before, size


def _processor_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASE_COMMIT, help="The commit to compare with.")
    old_seconds, old_processor, old_size = first_demo(parser.parse_args().against)
    new_seconds, new_processor, new_size = first_demo("HEAD")
    for moment, old, new in zip(MOMENTS, old_seconds, new_seconds, strict=True):
        print(f"Until {moment}: {new:.0f} s against {old:.0f} s, a ratio of {new / old:.2f}")
    print(f"Processor time: {new_processor:.0f} s against {old_processor:.0f} s")
    print(f"Installed: {new_size} MB against {old_size} MB")


if __name__ == "__main__":
    main()
