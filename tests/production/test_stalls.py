"""Services that keep their connections open and say nothing."""

import json

import psycopg

from tests.processes import answer_of
from tests.production.conftest import SETTLED
from tests.production.servers import paused


def close_the_day(installation, url, operator, seconds):
    ((day,),) = installation.query("SELECT min(date) FROM bidding_gate")
    body = json.dumps({"date": str(day), "reason": "test"}).encode()
    return answer_of(f"{url}/api/v1/markets/close-day/", body, operator, seconds)[0]


def test_markets_close_while_redis_is_paused_and_clear_when_it_goes_on(installation, operator):
    redis, url = installation.start_redis(), installation.start_web()
    with paused(redis.pid):
        assert close_the_day(installation, url, operator, seconds=15) == 200
        status, body = answer_of(f"{url}/readyz", seconds=15)
        assert (status, json.loads(body)["redis"]) == (200, False)
    installation.start_worker()
    installation.start_scheduler()
    installation.wait_until(SETTLED)


def test_requests_end_while_postgresql_is_paused_and_are_served_when_it_goes_on(installation, cluster, operator):
    installation.start_redis()
    url = installation.start_web()
    for path, failure, seconds in (("/readyz", 503, 15), ("/api/v1/bids/", 500, 45)):
        assert answer_of(url + path, headers=operator)[0] == 200
        with cluster.paused():
            assert answer_of(url + path, headers=operator, seconds=seconds)[0] in (failure, 503)
            assert answer_of(f"{url}/healthz")[0] == 200
    assert answer_of(f"{url}/readyz")[0] == 200


def test_a_request_does_not_wait_for_ever_behind_a_lock_and_saves_nothing(installation, cluster, operator):
    installation.env["HEADROOM_QUERY_SECONDS"] = "1"
    installation.start_redis()
    url = installation.start_web()
    with psycopg.connect(cluster.url(installation.database)) as holder:
        holder.execute("LOCK TABLE accounts_auditentry IN EXCLUSIVE MODE")
        assert close_the_day(installation, url, operator, seconds=30) in (500, 503)
    assert not installation.query("SELECT 1 FROM bidding_gate WHERE hour <= 3 AND closed_at IS NOT NULL")


_LONG_WORK = """
from django.db import connection, transaction
from portal.db.postgresql import base
base.SILENT_SECONDS = 0.2
def ask(sql):
    return connection.cursor().execute(sql).fetchone()[0]
with transaction.atomic():
    print(ask("SELECT 'slept' FROM pg_sleep(1.3)"), ask("SHOW transaction_isolation"), sep=",", end=",")
print(ask("SHOW transaction_isolation"))
"""


def test_long_work_on_a_live_server_is_left_alone_and_reads_what_is_committed(installation):
    installation.query(f"ALTER DATABASE {installation.database} SET default_transaction_isolation = 'serializable'")
    installation.env["HEADROOM_QUERY_SECONDS"] = "1"
    assert installation.python(_LONG_WORK) == "slept,read committed,read committed"
