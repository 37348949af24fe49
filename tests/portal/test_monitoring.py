import pytest
from django.db import connection
from django.db.models import F
from django.test import Client

from portal.jobs.models import Job
from tests.world import START, browser

pytestmark = pytest.mark.usefixtures("market")


@pytest.mark.parametrize("host", ["192.0.2.7:8000", "[2001:db8::7]:8000"])
def test_only_the_probes_answer_at_a_machines_own_address(host, settings):
    settings.METRICS_TOKEN = "secret"
    client = Client(headers={"Host": host, "Authorization": "Bearer secret"})
    answers = [client.get(path).status_code for path in ("/healthz", "/readyz", "/metrics", "/sign-in/")]
    assert answers == [200, 200, 200, 400]


@pytest.mark.both_databases
def test_the_count_of_failures_stays_the_same_while_jobs_start_between_its_queries():
    common = {"kind": "probe", "created_at": START, "seen_at": START}
    Job.objects.bulk_create([Job(claims=3, status="FAILED", **common), *(Job(**common) for _ in range(20))])

    def start_one_first(execute, sql, *arguments):
        if sql.startswith("SELECT") and "jobs_job" in sql:
            one = Job.objects.filter(status="WAITING").values("pk")[:1]
            Job.objects.filter(pk__in=one).update(status="RUNNING", claims=F("claims") + 1)
        return execute(sql, *arguments)

    with connection.execute_wrapper(start_one_first):
        page = browser("operator").get("/metrics").content
    assert Job.objects.filter(status="RUNNING").count() > 1
    assert b'headroom_job_failures_total{kind="probe"} 3.0' in page
