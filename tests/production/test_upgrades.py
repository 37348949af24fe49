"""Every release's database and export must open, whole, in this one."""

import gzip
import sqlite3
import subprocess

import pytest

from tests.processes import ROOT, environment, manage
from tests.world import parse_csv

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "releases").glob("*/case"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

_READ_EVERYTHING = """
from django.conf import settings
from portal.web.site import site
from tests.world import browser
settings.ALLOWED_HOSTS.append("testserver")
auditor, trader = browser("auditor"), browser("alder")
for name in site.listings:
    assert any(client.get(f"/api/v1/{name}/").json().get("count") for client in (auditor, trader)), name
assert trader.get("/invoices/1/invoice.pdf").status_code == 200
"""


def assert_replays_as_released(env, case, release, out):
    manage(env, "replay", case, "--out", out)
    for expected in (release / "results").iterdir():
        released, rows = parse_csv(expected.read_bytes()), parse_csv((out / expected.name).read_bytes())
        assert [{name: row[name] for name in old} for old, row in zip(released, rows, strict=True)] == released


def assert_opens_whole(env, query, tables, release, folder):
    def counts():
        return [
            query(f'SELECT count(*) FROM "{table}"')[0][0]
            for (table,) in tables
            if table.partition("_")[0] not in ("django", "auth")
        ]

    before = counts()
    manage(env, "migrate")
    assert counts() == before
    manage(env, "shell", "-c", _READ_EVERYTHING)
    manage(env, "export", "2006-07-31", "2006-07-31", "--out", folder / "case")
    assert_replays_as_released(env, folder / "case", release, folder / "out")


def test_there_is_a_release_to_open():
    assert RELEASES


@each_release
def test_a_released_export_gives_the_same_results(release, tmp_path):
    assert_replays_as_released(environment(tmp_path), release / "case", release, tmp_path / "out")


@each_release
def test_a_released_sqlite_database_opens(release, tmp_path):
    database = sqlite3.connect(tmp_path / "headroom.sqlite3")
    database.executescript(gzip.decompress((release / "sqlite.sql.gz").read_bytes()).decode())
    tables = database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    ).fetchall()
    assert_opens_whole(environment(tmp_path), lambda sql: database.execute(sql).fetchall(), tables, release, tmp_path)


@each_release
def test_a_released_postgresql_database_opens(release, cluster, tmp_path):
    name, dump = cluster.create(), gzip.decompress((release / "postgresql.sql.gz").read_bytes())
    subprocess.run(
        [cluster.programs / "psql", "--quiet", "--set=ON_ERROR_STOP=1", cluster.url(name)], input=dump, check=True
    )
    tables = cluster.query(name, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    env = environment(tmp_path, DATABASE_URL=cluster.url(name))
    assert_opens_whole(env, lambda sql: cluster.query(name, sql), tables, release, tmp_path)
