"""Every release's database and export must open, whole, in this one."""

import gzip
import sqlite3
import subprocess

import pytest

from tests.processes import ROOT, environment, manage
from tests.world import parse_csv

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "releases").glob("*/case"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

RESET_ON_PURPOSE = {"throttling_failure_count", "throttling_failure_timestamp"}
"""1.0.0 counted each right code of an authenticator as a wrong recovery code."""

_USE_IT = """
import gzip, re, time_machine
from django.conf import settings
from portal.jobs.operations import collecting
from portal.web.site import site
from tests.releases import unfinished
from tests.world import browser
settings.ALLOWED_HOSTS.append("testserver")
surface = gzip.open({surface!r}, "rt").read()
lists = re.findall(r"^api GET (/api/v1/[\\w-]+/) gives 200.count$", surface, re.MULTILINE)
assert len(lists) > 40
with time_machine.travel(unfinished.NOW, tick=False), collecting():
    auditor, trader = browser("auditor"), browser("alder")
    for path in lists:
        answers = [client.get(path) for client in (auditor, trader)]
        assert min(answer.status_code for answer in answers) in (200, 400), path  # Some pages must be given an hour.
        # The scenario leaves nothing to remedy, and a page that works its rows out may have none at this moment.
        if path.split("/")[3] in site.listings.keys() - {{"remedies"}}:
            assert any(answer.json().get("count") for answer in answers), path
    assert trader.get("/invoices/1/invoice.pdf").status_code == 200
    unfinished.finish({tokens!r})
"""


def assert_replays_as_released(env, case, release, out):
    manage(env, "replay", case, "--out", out)
    results = list((release / "results").iterdir())
    assert len(results) == 4
    for expected in results:
        released, rows = parse_csv(expected.read_bytes()), parse_csv((out / expected.name).read_bytes())
        assert [{name: row[name] for name in old} for old, row in zip(released, rows, strict=True)] == released


def stored_values(query, columns):
    """Every row of every table, in the columns that the release had."""
    values = {}
    for table, names in columns.items():
        if table.partition("_")[0] not in ("django", "auth"):
            selected = ", ".join(f'"{name}"' for name in names if name not in RESET_ON_PURPOSE)
            values[table] = sorted(map(repr, query(f'SELECT {selected} FROM "{table}"')))
    return values


def assert_opens_whole(env, query, table_columns, release, database, folder):
    columns = {}
    for table, column in table_columns:
        columns.setdefault(table, []).append(column)
    before = stored_values(query, columns)
    assert sum(map(bool, before.values())) > 50
    manage(env, "migrate")
    assert stored_values(query, columns) == before
    manage(env, "export", "2006-07-31", "2006-07-31", "--out", folder / "case")
    assert_replays_as_released(env, folder / "case", release, folder / "out")
    files = {"surface": str(release / "surface.txt.gz"), "tokens": str(release / f"{database}-tokens.json")}
    manage(env | {"HEADROOM_LOG_LEVEL": "WARNING"}, "shell", "-c", _USE_IT.format(**files))


def test_there_is_a_release_to_open():
    assert RELEASES


@each_release
def test_a_released_export_gives_the_same_results(release, tmp_path):
    assert_replays_as_released(environment(tmp_path), release / "case", release, tmp_path / "out")


@each_release
def test_a_released_sqlite_database_opens(release, tmp_path):
    database = sqlite3.connect(tmp_path / "headroom.sqlite3")
    database.executescript(gzip.decompress((release / "sqlite.sql.gz").read_bytes()).decode())
    env = environment(tmp_path)

    def query(sql):
        return database.execute(sql).fetchall()

    columns = query(
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%'"
    )
    assert_opens_whole(env, query, columns, release, "sqlite", tmp_path)


@each_release
def test_a_released_postgresql_database_opens(release, cluster, tmp_path):
    name, dump = cluster.create(), gzip.decompress((release / "postgresql.sql.gz").read_bytes())
    subprocess.run(
        [cluster.programs / "psql", "--quiet", "--set=ON_ERROR_STOP=1", cluster.url(name)], input=dump, check=True
    )
    columns = cluster.query(
        name, "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'public'"
    )
    env = environment(tmp_path, DATABASE_URL=cluster.url(name))
    assert_opens_whole(env, lambda sql: cluster.query(name, sql), columns, release, "postgresql", tmp_path)
