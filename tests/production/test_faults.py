import subprocess

import pytest

from tests.processes import kill, manage, wait_for
from tests.production.conftest import paused
from tests.world import CASES, parse_csv

BIDS = "SELECT * FROM bidding_bid ORDER BY id"
RESULTS = """
    SELECT market, hour, resource_id, service, kind, mw FROM clearing_award
    UNION ALL SELECT market, hour, sc_id, service, charge, amount
    FROM statements_line JOIN statements_statement ON statement_id = statements_statement.id
"""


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
    wait_for(lambda: installation.query("SELECT 1 FROM statements_settlement"))
    assert installation.query(BIDS) == cluster.query(template, BIDS)
    assert sorted(installation.query(RESULTS)) == undisturbed()
    assert installation.query("SELECT count(*), count(published_at), count(superseded_at) FROM clearing_marketrun") == [
        (26, 26, 0)
    ]
    assert installation.query("SELECT count(*) FROM clearing_auction") == [(2 * 24 * 5,)]


def assert_a_job_is_run_again(site):
    assert wait_for(lambda: site.query("SELECT 1 FROM jobs_job WHERE claims > 1 AND status = 'DONE'"))


@pytest.mark.parametrize("point", ["clearing", "settling"])
def test_a_worker_killed_in_the_middle(site, point):
    site.run_until(point)
    kill(site.worker)
    site.resume()
    assert not site.query("SELECT 1 FROM statements_statement")
    site.start_worker()
    assert_a_job_is_run_again(site)


def test_redis_restarted_with_its_queue_lost(site):
    site.run_until("clearing")
    kill(site.redis)
    site.resume()
    assert site.query("SELECT 1 FROM jobs_job WHERE status = 'WAITING'")
    site.start_redis()


@pytest.mark.parametrize("point", ["clearing", "settling"])
def test_the_database_connection_dropped(site, point):
    site.run_until(point)
    site.query(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> "
        "pg_backend_pid()"
    )
    site.resume()
    assert_a_job_is_run_again(site)


def has_logged(site, words):
    return words in (site.home / "log").read_text()


def test_redis_paused_in_the_middle(site):
    site.run_until("settling")
    with paused(site.redis.pid):
        site.resume()
        wait_for(lambda: site.query("SELECT 1 FROM statements_settlement") and has_logged(site, "Timeout"))
    ((now,),) = site.query("SELECT now()::text")
    assert wait_for(lambda: site.query(f"SELECT count(*) FROM jobs_pulse WHERE at > '{now}'") == [(2,)])


def test_postgresql_paused_in_the_middle(site, cluster):
    site.run_until("clearing")
    with cluster.paused():
        site.resume()
        wait_for(lambda: has_logged(site, "job lost its database"))
    assert_a_job_is_run_again(site)


def test_every_task_delivered_again(site):
    site.run_until("clearing")
    resend = (
        "from portal.jobs.celery import run_job\nfor job in Job.objects.all(): run_job.delay(job.pk); "
        "run_job.delay(job.pk)"
    )
    manage(site.env, "shell", "-c", resend)
    site.resume()
    wait_for(lambda: site.query("SELECT 1 FROM statements_settlement"))
    assert site.query("SELECT max(claims - failures) FROM jobs_job") == [(1,)]


def test_two_schedulers_at_once(site):
    site.start_redis()
    for _ in range(2):
        site.start_scheduler()
        site.start_worker()
    wait_for(lambda: site.query("SELECT 1 FROM statements_settlement"))
    assert site.query("SELECT count(*) FROM jobs_job") == [
        (24 + 1 + 24 + 1,)
    ]  # Hours, publication, Hour-Ahead, settlement.


def test_a_settlement_that_takes_long_to_save_does_not_hold_up_the_clock(site):
    site.run_until("settling")
    past_its_lease = """
        SELECT 1 FROM jobs_pulse, jobs_job
        WHERE queue = 'clearing' AND kind = 'settle' AND at > seen_at + interval '7 seconds'
    """
    assert wait_for(lambda: site.query(past_its_lease))
    site.resume()


def test_a_solver_that_hangs(site):
    site.env["HEADROOM_CLEARING_SECONDS"] = "12"
    site.run_until("solving")
    assert_a_job_is_run_again(site)


def test_a_backup_restores_whole_with_its_guards(site, cluster, tmp_path):
    site.run_until("settling")
    site.resume()
    wait_for(lambda: site.query("SELECT 1 FROM statements_settlement"))
    restored, dump = cluster.create(), tmp_path / "headroom.dump"
    subprocess.run(
        [cluster.programs / "pg_dump", "--format=custom", "--file", dump, cluster.url(site.database)], check=True
    )
    subprocess.run(
        [
            cluster.programs / "pg_restore",
            "--single-transaction",
            "--no-owner",
            "--dbname",
            cluster.url(restored),
            dump,
        ],
        check=True,
    )
    manage(site.env | {"DATABASE_URL": cluster.url(restored)}, "migrate", "--check")
    assert sorted(cluster.query(restored, RESULTS)) == undisturbed()
    with pytest.raises(Exception, match="is permanent"):
        cluster.query(restored, "TRUNCATE statements_line CASCADE")
