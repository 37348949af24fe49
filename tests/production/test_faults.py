"""Faults in the middle of clearing and settling a day. `site` checks the day's results after each."""

import socket
import subprocess
from pathlib import Path

import pytest

from tests.mail_server import mail_server
from tests.processes import kill, wait_for
from tests.production.conftest import RESULTS, SETTLED, undisturbed
from tests.production.servers import paused

RUN_AGAIN = "SELECT kind FROM jobs_job WHERE claims > 1 AND status = 'DONE'"


def drop_the_connections(site):
    others = "datname = current_database() AND pid <> pg_backend_pid()"
    site.query(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")


def kill_the_worker(site):
    kill(site.worker)
    site.worker = site.start_worker()


@pytest.mark.parametrize("strike", [kill_the_worker, drop_the_connections])
def test_a_fault_while_a_market_is_saved_and_again_while_its_settlement_is(site, strike):
    site.run_until("clearing")
    site.pause_at("settling")
    strike(site)
    site.resume()
    site.wait_until_paused()
    strike(site)
    assert not site.query("SELECT 1 FROM statements_statement")
    site.resume()
    site.wait_until(SETTLED)
    assert {kind for (kind,) in site.query(RUN_AGAIN)} == {"hour_ahead", "settle"}


_DELIVER_AGAIN = """
from portal.jobs.celery import run_job
from portal.jobs.models import Job
for job in Job.objects.all():
    run_job.delay(job.pk)
"""


def test_two_schedulers_a_worker_killed_in_the_day_ahead_market_and_every_task_delivered_again(site, whole_day):
    site.settings["TICK_SECONDS"] = 2  # Each tick sends for every job that waits.
    site.start_scheduler()
    site.run_until("clearing")
    site.start_worker()
    site.python(_DELIVER_AGAIN)
    kill(site.worker)
    site.wait_until(SETTLED)
    assert ("day_ahead_hour",) in site.query(RUN_AGAIN)
    hours, publication, hour_ahead, settlement = 24, 1, 24, 1
    jobs = site.query("SELECT count(*), max(claims - failures - setbacks) FROM jobs_job")
    assert jobs == [(hours + publication + hour_ahead + settlement, 1)]


def test_redis_restarted_with_its_queue_lost_while_the_worker_holds_a_message(site):
    site.run_until("clearing", processes=1)
    site.wait_until("SELECT 1 FROM jobs_job WHERE status = 'RUNNING' AND now() > started_at + interval '1 second'")
    kill(site.redis)
    assert site.query("SELECT 1 FROM jobs_job WHERE status = 'WAITING'")
    site.resume()
    wait_for(lambda: site.has_logged("Connection refused") or site.has_logged("Connection closed"))
    site.start_redis()
    wait_for(lambda: site.query(SETTLED) or site.worker.poll())
    assert (site.worker.poll(), site.has_logged("Couldn't ack")) == (None, False)


def test_redis_paused_in_the_middle(site):
    site.run_until("settling")
    with paused(site.redis.pid):
        site.resume()
        site.wait_until(SETTLED)
        wait_for(lambda: site.has_logged("Timeout"))
    ((now,),) = site.query("SELECT now()::text")
    site.wait_until(f"SELECT 1 FROM jobs_pulse WHERE at > '{now}' HAVING count(*) = 2")


@pytest.mark.parametrize("way", ["directly", "behind a pooler"])
def test_postgresql_paused_in_the_middle(site, cluster, way):
    if way == "behind a pooler":
        site.start_pooler(connections=10)
    site.run_until("clearing")
    with cluster.paused():
        site.resume()
        wait_for(lambda: site.has_logged("job lost its database"), 30)
    site.wait_until(RUN_AGAIN)


_FILL_THE_DISK = """
    CREATE TABLE full_disk AS SELECT true AS is_full;
    CREATE FUNCTION refuse_if_full() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF (SELECT is_full FROM full_disk) THEN RAISE disk_full USING MESSAGE = 'No space left on device'; END IF;
        RETURN NULL;
    END $$;
    CREATE TRIGGER disk BEFORE INSERT ON clearing_auction EXECUTE FUNCTION refuse_if_full()
"""


def test_a_disk_that_is_full_for_a_while_fails_no_job(site):
    site.query(_FILL_THE_DISK)
    site.start_redis()
    site.start_worker()
    site.start_scheduler()
    ((status,), *_) = site.wait_until("SELECT status FROM jobs_job WHERE status = 'FAILED' OR setbacks >= 3")
    site.query("UPDATE full_disk SET is_full = false")
    assert status != "FAILED"
    assert site.query("SELECT 1 FROM accounts_notice WHERE role = 'OPERATOR' AND body LIKE '%No space left%'")


def test_a_worker_frozen_while_saving_is_replaced_and_saves_nothing_when_it_thaws(site):
    site.settings["SILENCE_SECONDS"] = 2
    site.run_until("settling")
    with paused(-site.worker.pid):
        site.settings.pop("SILENCE_SECONDS")
        site.start_worker()
        site.wait_until(SETTLED)
    site.resume()
    wait_for(lambda: site.has_logged("job lost its database"))
    assert site.query("SELECT status, claims FROM jobs_job WHERE kind = 'settle'") == [("DONE", 2)]


def test_a_settlement_that_is_slow_to_save_keeps_its_transaction_and_does_not_hold_up_the_clock(site):
    site.settings["SILENCE_SECONDS"] = 2
    site.run_until("settling")
    site.wait_until("""
        SELECT 1 FROM jobs_pulse, jobs_job
        WHERE queue = 'clearing' AND kind = 'settle' AND at > started_at + interval '3.5 seconds'
    """)
    site.resume()
    site.wait_until(SETTLED)
    assert site.query("SELECT claims FROM jobs_job WHERE kind = 'settle'") == [(1,)]


def test_a_solver_that_hangs(site):
    site.settings["CLEARING_SECONDS"] = 3
    site.run_until("solving")
    site.wait_until(RUN_AGAIN)


def test_a_worker_exits_once_it_leaves_work_waiting_and_until_then_tells_systemd_that_it_lives(installation):
    installation.settings["SILENCE_SECONDS"] = 1
    installation.env["NOTIFY_SOCKET"] = str(installation.home / "notify")
    installation.start_redis()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(installation.env["NOTIFY_SOCKET"])
        systemd.settimeout(30)
        worker = installation.start_worker(processes=1)
        assert {systemd.recv(100) for _ in range(7)} == {b"WATCHDOG=1"}  # With nothing to do, it outlasts the limit.
    (child,) = Path(f"/proc/{worker.pid}/task/{worker.pid}/children").read_text().split()
    with paused(int(child)):
        installation.start_scheduler()
        assert worker.wait() == 1
    assert installation.has_logged("the worker takes no work")


_A_WORKER_THAT_NEVER_FETCHES = """
from kombu.transport.virtual import QoS
from portal.jobs.celery import app
QoS.can_consume = lambda self: False
app.worker_main(["worker", "-Q", "clearing", "-c", "1", "--without-gossip", "--without-mingle"])
"""


def test_a_worker_that_has_stopped_fetching_messages_exits(installation):
    installation.settings["SILENCE_SECONDS"] = 1
    installation.start_redis()
    installation.start_scheduler()
    printed = installation.manage("shell", "--no-imports", "-c", _A_WORKER_THAT_NEVER_FETCHES, exits_with=1)
    assert "the worker takes no work" in printed


def test_a_mail_server_that_trickles_its_greeting_delays_no_settlement(site):
    site.python(
        "from django.utils import timezone\nfrom portal.accounts.notices import post\n"
        "post(['first@example.org'], 'Hello', 'Text', timezone.now())"
    )
    with mail_server() as server:
        server.trickles_at = "greeting"
        site.env["EMAIL_URL"] = f"smtp://127.0.0.1:{server.port}"
        site.settings["EMAIL_TIMEOUT"] = 600
        site.start_redis()
        site.start_worker(processes=1)
        site.start_scheduler()
        site.wait_until(SETTLED)
        assert site.query("SELECT attempts, error FROM accounts_mail WHERE subject = 'Hello'") == [(1, "")]
        assert server.calls == 1


def test_a_backup_restores_whole_with_its_guards(site, cluster, tmp_path):
    site.start_redis()
    site.start_worker()
    site.start_scheduler()
    site.wait_until(SETTLED)
    site.stop()
    restored, dump = cluster.create(), tmp_path / "headroom.dump"
    back_up = [cluster.programs / "pg_dump", "--format=custom", "--file", dump, cluster.url(site.database)]
    subprocess.run(back_up, check=True)
    restore = [cluster.programs / "pg_restore", "--single-transaction", "--no-owner", "--dbname", cluster.url(restored)]
    subprocess.run([*restore, dump], check=True)
    site.env["DATABASE_URL"] = cluster.url(restored)
    site.manage("migrate", "--check", "--skip-checks")
    assert sorted(cluster.query(restored, RESULTS)) == undisturbed()
    with pytest.raises(Exception, match="is permanent"):
        cluster.query(restored, "TRUNCATE statements_line CASCADE")
    cluster.drop(restored)
