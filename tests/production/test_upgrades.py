"""Every release's database and export must open, whole, in this one."""

import gzip
import sqlite3
import subprocess

import psycopg
import pytest
from django.core.management import call_command

from tests.processes import ROOT
from tests.production.servers import Installation
from tests.world import parse_csv

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "releases").glob("*/case"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

RESET_ON_PURPOSE = {"throttling_failure_count", "throttling_failure_timestamp"}
"""1.0.0 counted each right code of an authenticator as a wrong recovery code."""

_USE_IT = """
import gzip, re, time_machine
from django.conf import settings
from django.core.management import call_command
from portal.db.guards import unguarded_tables
from portal.jobs.operations import collecting
from portal.web.site import site
from tests.releases import unfinished
from tests.world import browser
assert unguarded_tables() == []
call_command("export", "2006-07-31", "2006-07-31", "--out", {case!r})
call_command("replay", {case!r}, "--out", {out!r})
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


def assert_results_as_released(release, out):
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


_FAIL_THE_RECOVERY_CODES = """
    UPDATE otp_static_staticdevice SET throttling_failure_count = 20, throttling_failure_timestamp = '2006-07-31'
"""


def assert_the_first_releases_accounts_are_brought_up_to_date(query):
    assert set(query("SELECT manages_users FROM accounts_apitoken")) == {(True,)}
    failures = query("SELECT throttling_failure_count, throttling_failure_timestamp FROM otp_static_staticdevice")
    assert set(failures) == {(0, None)}
    for page, kind in (("awards", "RESULTS"), ("dispatch", "INSTRUCTIONS"), ("statements", "STATEMENTS")):
        assert set(query(f"SELECT kind FROM accounts_notice WHERE link LIKE '/{page}/%'")) == {(kind,)}


def assert_each_message_has_its_own_id(query):
    ((messages, ids),) = query("SELECT count(*), count(DISTINCT message_id) FROM accounts_mail")
    assert messages == ids > 1
    assert not query("SELECT 1 FROM accounts_delivery WHERE message_id <> 'delivery_' || id")


def assert_opens_whole(run, query, table_columns, release, database, folder):
    """`run` runs one of the portal's commands on the database."""
    columns = {}
    for table, column in table_columns:
        columns.setdefault(table, []).append(column)
    if release.name == "1.0.0":
        query(_FAIL_THE_RECOVERY_CODES)
    before = stored_values(query, columns)
    assert sum(map(bool, before.values())) > 50
    run("migrate", "--skip-checks")
    assert stored_values(query, columns) == before
    assert_each_message_has_its_own_id(query)
    if release.name == "1.0.0":
        assert_the_first_releases_accounts_are_brought_up_to_date(query)
    files = {"surface": release / "surface.txt.gz", "tokens": release / f"{database}-tokens.json"}
    files |= {"case": folder / "case", "out": folder / "out"}
    run("shell", "--no-imports", "-c", _USE_IT.format(**{name: str(path) for name, path in files.items()}))
    assert_results_as_released(release, folder / "out")


def test_there_is_a_release_to_open():
    assert RELEASES


@each_release
def test_a_released_export_gives_the_same_results(db, release, tmp_path):
    call_command("replay", release / "case", "--out", tmp_path)
    assert_results_as_released(release, tmp_path)


@each_release
def test_a_released_sqlite_database_opens(release, sqlite_launcher, tmp_path):
    database = sqlite3.connect(tmp_path / "headroom.sqlite3", isolation_level=None)
    database.execute("PRAGMA synchronous = OFF")
    database.executescript(gzip.decompress((release / "sqlite.sql.gz").read_bytes()).decode())
    installation = Installation(None, sqlite_launcher, None, tmp_path)

    def query(sql):
        return database.execute(sql).fetchall()

    columns = query(
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%'"
    )
    assert_opens_whole(installation.manage, query, columns, release, "sqlite", tmp_path)


@each_release
def test_a_released_postgresql_database_opens(release, cluster, launcher, tmp_path):
    name, dump = cluster.create(), gzip.decompress((release / "postgresql.sql.gz").read_bytes())
    subprocess.run(
        [cluster.programs / "psql", "--quiet", "--set=ON_ERROR_STOP=1", cluster.url(name)], input=dump, check=True
    )
    installation = Installation(cluster, launcher, name, tmp_path)
    installation.env["REDIS_URL"] = ""
    with psycopg.connect(cluster.url(name), autocommit=True) as database:

        def query(sql):
            cursor = database.execute(sql)
            return cursor.fetchall() if cursor.description else None

        columns = query("SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'public'")
        assert_opens_whole(installation.manage, query, columns, release, "postgresql", tmp_path)
    cluster.drop(name)


def test_an_empty_postgresql_database_gets_every_guard_from_its_migrations(installation):
    assert installation.python("from portal.db.guards import unguarded_tables\nprint(unguarded_tables())") == "[]"
    with pytest.raises(psycopg.IntegrityError, match="is permanent"):
        installation.query("DELETE FROM clearing_award")
