"""Keeps a release's data and surface: `python -m tests.releases.freeze VERSION EMPTY_POSTGRESQL_URL`."""

import gzip
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.processes import environment, manage

_PLAY = """
import time_machine
from django.conf import settings
from portal.jobs.operations import collecting
from tests import scenario, world
from tests.releases import unfinished
settings.ALLOWED_HOSTS.append("testserver")
with time_machine.travel(world.START, tick=False) as clock, collecting():
    world.set_up()
    scenario.play(clock)
    unfinished.leave({tokens!r})
"""


def freeze(folder, postgresql_url):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as home:
        for name, env in {
            "sqlite": environment(home),
            "postgresql": environment(home, DATABASE_URL=postgresql_url),
        }.items():
            manage(env, "migrate")
            manage(env, "shell", "-c", _PLAY.format(tokens=str(folder / f"{name}-tokens.json")))
        manage(env, "export", "2006-07-31", "2006-07-31", "--out", folder / "case")
        manage(env, "replay", folder / "case", "--out", folder / "results")
        dumps = {
            "sqlite": "\n".join(sqlite3.connect(f"{home}/headroom.sqlite3").iterdump()).encode(),
            "postgresql": subprocess.check_output(["pg_dump", "--no-owner", "--no-privileges", postgresql_url]),
        }
    for name, dump in dumps.items():
        (folder / f"{name}.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    surface = subprocess.check_output([sys.executable, "-m", "tests.releases.surface"])
    (folder / "surface.txt.gz").write_bytes(gzip.compress(surface, mtime=0))


if __name__ == "__main__":
    freeze(Path(__file__).parent / sys.argv[1], sys.argv[2])
