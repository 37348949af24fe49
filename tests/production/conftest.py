"""One PostgreSQL cluster for all these tests, and the databases that each test copies."""

import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.processes import environment, make_certificate, require, start, wait_for
from tests.production.servers import UNPRIVILEGED, Cluster, Installation, Launcher
from tests.world import CASES, DAY, parse_csv

BIDS = "SELECT * FROM bidding_bid ORDER BY id"
RESULTS = """
    SELECT market, hour, resource_id, service, kind, mw FROM clearing_award
    UNION ALL SELECT market, hour, sc_id, service, charge, amount
    FROM statements_line JOIN statements_statement ON statement_id = statements_statement.id
"""
SETTLED = "SELECT 1 FROM statements_settlement"

# With no gate for today, the clock would catch up on every day since the case's. The open days' gates are
# postponed, so that none closes during a test, whatever the time of day.
_POSTPONE_THE_PRESENT = """
from datetime import timedelta
from django.utils import timezone
from market.timetable.operations import ensure_gates
from market.timetable.models import Gate
from market.registry.queries import time_zone, today
from market.rules.trading_time import days_ahead
now = timezone.now()
Gate.objects.update(is_automatic=True)
ensure_gates(days_ahead(now, time_zone()), time_zone(), now, automatic=True)
Gate.objects.filter(date__gte=today(now)).update(closes_at=now + timedelta(9), due_at=now + timedelta(9))
"""
_CLEAR_ALL_BUT_THREE_HOURS = f"""
from market.clearing.operations import close
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.jobs.running import in_this_process
with in_this_process(Actor.system()):
    for gate in Gate.objects.filter(date="{DAY}").exclude(hour__in=[1, 2, 3]).order_by("closes_at"):
        close(Actor.system(), gate)
"""
_TOKEN = """
from django.utils import timezone
from market.registry.models import Resource
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.tokens import create_token
sc = Resource.objects.get(pk="G1").sc_id if "{role}" == "TRADER" else None
user = User.objects.create(username="{role}", role="{role}", participant_id=sc)
print(create_token(Actor(user, timezone.now()), "test", 1, False))
"""


@pytest.fixture(scope="session")
def cluster():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    programs = Path(require(found, "PostgreSQL's server programs")).resolve().parent
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        made = Cluster(programs, folder)
        made.certificate, key = make_certificate(folder)
        if UNPRIVILEGED:
            for path in (folder, key):
                shutil.chown(path, "postgres")
        data = ["-D", folder / "data"]
        initdb = [programs / "initdb", *data, "-A", "trust", "-U", "postgres", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, cwd=folder, **UNPRIVILEGED)
        options = [*data, "-p", made.port, "-h", "127.0.0.1", "-k", folder, "-F", "--autovacuum=off"]
        options += ["--ssl=on", f"--ssl_cert_file={made.certificate}", f"--ssl_key_file={key}"]
        made.server = start([programs / "postgres", *options], folder / "log", folder, **UNPRIVILEGED)
        try:
            wait_for(made.is_up)
            yield made
        finally:
            made.server.send_signal(signal.SIGQUIT)
            made.server.wait()


@pytest.fixture(scope="session")
def launcher(cluster, tmp_path_factory):
    home = tmp_path_factory.mktemp("launcher")
    made = Launcher(environment(home, DATABASE_URL=cluster.url("none")))
    yield made
    made.process.communicate()


@pytest.fixture(scope="session")
def sqlite_launcher(tmp_path_factory):
    made = Launcher(environment(tmp_path_factory.mktemp("launcher")))
    yield made
    made.process.communicate()


@pytest.fixture(scope="session")
def template(cluster, launcher, tmp_path_factory):
    """A day whose bids are acknowledged, and whose gates have all passed unnoticed. The real migrations make it."""
    made = Installation(cluster, launcher, cluster.create(), tmp_path_factory.mktemp("template"))
    made.manage("load", CASES / "hour-ahead")
    made.python(_POSTPONE_THE_PRESENT)
    return made.database


@pytest.fixture(scope="session")
def late_template(cluster, launcher, template, tmp_path_factory):
    """The same day, with only its three Hour-Ahead markets that have bids left to close."""
    made = Installation(cluster, launcher, cluster.create(template), tmp_path_factory.mktemp("template"))
    made.python(_CLEAR_ALL_BUT_THREE_HOURS)
    return made.database


@pytest.fixture
def installation(request, cluster, launcher, tmp_path):
    """On a copy of `late_template`, or of `template` for a test that uses `whole_day`."""
    source = request.getfixturevalue("template" if "whole_day" in request.fixturenames else "late_template")
    made = Installation(cluster, launcher, cluster.create(source), tmp_path)
    yield made
    made.stop()
    cluster.drop(made.database)


@pytest.fixture
def whole_day():
    """Makes `installation` start before the Day-Ahead market has closed."""


def undisturbed():
    """The case's expected awards and lines, as the database holds them."""

    def read(name, *columns):
        rows = parse_csv((CASES / "hour-ahead" / "expected" / f"{name}.csv").read_bytes())
        return [
            (row["market"], int(row["hour"]), *map(row.get, columns[:-1]), int(row[columns[-1]].replace(".", "")))
            for row in rows
        ]

    return sorted(
        read("awards", "resource", "service", "kind", "mw") + read("lines", "sc", "service", "charge", "amount")
    )


@pytest.fixture
def site(installation, cluster, template):
    """Whatever a test does to it, every bid survives and exactly one right result is published."""
    yield installation
    installation.wait_until(SETTLED, seconds=30)
    assert installation.query(BIDS) == cluster.query(template, BIDS)
    assert sorted(installation.query(RESULTS)) == undisturbed()
    runs = installation.query("SELECT count(*), count(published_at), count(superseded_at) FROM clearing_marketrun")
    assert runs == [(26, 26, 0)]
    assert installation.query("SELECT count(*) FROM clearing_auction") == [(2 * 24 * 5,)]


def headers_of(installation, role):
    token = installation.python(_TOKEN.format(role=role))
    return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}


@pytest.fixture
def operator(installation):
    return headers_of(installation, "OPERATOR")


@pytest.fixture
def trader(installation):
    """Of the SC that has G1."""
    return headers_of(installation, "TRADER")
