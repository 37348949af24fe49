"""A gate closes on time whoever holds its lock, and waits only for files that were confirmed before it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import answer_of, wait_for
from tests.production.conftest import SETTLED
from tests.production.servers import paused

DAY_AHEAD = "FROM bidding_gate WHERE hour IS NULL AND date = '{}'"
HELD_LOCKS = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND granted"


@pytest.fixture
def day(installation):
    """One that is open for bids. The clock leaves the case's own day alone."""
    installation.query("UPDATE bidding_gate SET is_automatic = false WHERE closes_at < now() AND hour IS NOT NULL")
    return installation.query("SELECT max(date) - 2 FROM bidding_gate")[0][0]


def bring_the_gate_forward(installation, day, minutes_ago=0):
    closes_at = f"now() - interval '{minutes_ago} minutes'"
    installation.query(
        f"UPDATE bidding_gate SET closes_at = {closes_at} WHERE id = (SELECT id {DAY_AHEAD.format(day)})"
    )


def wait_until_closed(installation, day):
    installation.wait_until(f"SELECT 1 {DAY_AHEAD.format(day)} AND closed_at IS NOT NULL", seconds=30)


def bids_for(installation, day):
    return installation.query(f"SELECT count(*) FROM bidding_bid WHERE date = '{day}'")[0][0]


def test_a_web_process_frozen_during_a_bid_holds_up_no_gate_and_saves_nothing(installation, trader, day):
    installation.settings["SILENCE_SECONDS"] = 2
    installation.start_redis()
    url = installation.start_web()
    installation.settings.pop("SILENCE_SECONDS")
    row = {"market": "DA", "date": str(day), "hour": 12, "resource": "G1", "service": "SP", "mw": 10, "price": 5}
    installation.pause_at("bidding")
    with ThreadPoolExecutor() as background:
        answer = background.submit(answer_of, f"{url}/api/v1/bids/", json.dumps({"rows": [row]}).encode(), trader)
        installation.wait_until_paused()
        assert installation.query(HELD_LOCKS)
        with paused(-installation.web.pid):
            bring_the_gate_forward(installation, day)
            installation.pause_at("clearing")
            installation.start_worker("clearing", processes=1)
            installation.start_scheduler()
            wait_until_closed(installation, day)
        installation.resume()
    assert (answer.result()[0], bids_for(installation, day)) == (503, 0)


_FREEZE_IN_A_COPY = """
import os, signal
from django.db import connection, transaction
from market.timetable.operations import lock_day
with transaction.atomic(), connection.cursor() as cursor:
    lock_day("{day}", shared=True)
    with cursor.copy("COPY jobs_pulse FROM STDIN"):
        os.kill(os.getpid(), signal.SIGSTOP)
"""


def test_a_process_frozen_half_way_through_a_statement_holds_up_no_gate(installation, day):
    installation.fork("manage", "shell", "--no-imports", "-c", _FREEZE_IN_A_COPY.format(day=day))
    installation.wait_until("SELECT 1 FROM pg_stat_activity WHERE query LIKE 'COPY jobs_pulse%'")
    bring_the_gate_forward(installation, day)
    installation.settings["SILENCE_SECONDS"] = 2
    installation.start_redis()
    installation.pause_at("clearing")
    installation.start_worker("clearing", processes=1)
    installation.start_scheduler()
    wait_until_closed(installation, day)


_TIME_OUT = """
import contextlib
from django.db import OperationalError, connection, transaction
from portal.db.deadlines import query_deadline
from portal.db.locks import lock
with contextlib.suppress(OperationalError), transaction.atomic():
    lock("probe")
    with query_deadline(0.3):
        connection.cursor().execute("SELECT pg_sleep(600)")
"""


def test_a_query_that_was_given_up_stops_and_frees_its_lock(installation):
    installation.python(_TIME_OUT)
    wait_for(lambda: not installation.query(HELD_LOCKS), 30)


_SHOW = """
import json
from django.db import connection
query = "SELECT name, setting FROM pg_settings WHERE source = 'session'"
print(json.dumps(dict(connection.cursor().execute(query).fetchall())))
"""


def test_the_servers_own_deadlines_free_a_vanished_machines_lock_in_time_for_a_gate(installation):
    session = json.loads(installation.python(_SHOW))
    assert int(session["idle_in_transaction_session_timeout"]) == int(session["tcp_user_timeout"]) == 20_000
    idle, interval, count = (int(session[f"tcp_keepalives_{name}"]) for name in ("idle", "interval", "count"))
    assert 0 < idle + interval * count <= 20
    assert int(session["lock_timeout"]) == 60_000


_CONFIRM_A_LARGE_FILE = """
from datetime import timedelta
from django.utils import timezone
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.intake import uploads
from portal.intake.sheets import SHEETS
from portal.jobs.operations import collecting
bids = b"market,date,hour,resource,service,mw,price\\nDA,{day},12,G1,SP,10,5" + b"\\n" * limits.UPLOAD_IN_REQUEST_BYTES
with collecting():
    actor = Actor(User.objects.get(role="TRADER"), timezone.now() - timedelta(minutes=34))
    uploads.receive(actor, SHEETS["bids"], "big.csv", bids, save=True)
"""


def test_after_downtime_a_market_waits_for_a_file_that_was_confirmed_before_its_gate(installation, trader, day):
    installation.python(_CONFIRM_A_LARGE_FILE.format(day=day))
    bring_the_gate_forward(installation, day, minutes_ago=30)
    installation.pause_at("clearing")
    installation.start_redis()
    installation.start_worker("clearing", processes=1)
    installation.start_scheduler()
    installation.wait_until("SELECT 1 FROM jobs_pulse")
    assert installation.query(f"SELECT closed_at {DAY_AHEAD.format(day)}") == [(None,)]
    installation.start_worker("general", processes=1)
    wait_until_closed(installation, day)
    assert bids_for(installation, day) == 1


def test_behind_a_pooler_idle_web_threads_leave_the_connections_to_the_workers(site, operator):
    site.start_pooler(connections=4)
    site.start_redis()
    url = site.start_web(threads=4)
    with ThreadPoolExecutor(8) as clients:
        answers = clients.map(lambda _: answer_of(f"{url}/api/v1/zones/", headers=operator)[0], range(16))
        assert set(answers) == {200}
    site.start_worker()
    site.start_scheduler()
    wait_for(lambda: site.query(SETTLED), 45)
