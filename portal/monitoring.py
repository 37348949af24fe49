"""Health, readiness and Prometheus metrics. Metrics are read from the database, so every web process agrees."""

from collections.abc import Callable, Iterator

from django.conf import settings
from django.core.cache import cache
from django.db import Error
from django.db.models import Count, F, Q, Sum
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from redis import RedisError

from portal.db.deadlines import query_deadline
from portal.db.schema import is_migrated
from portal.jobs.gauges import GAUGES
from portal.jobs.kinds import CLEARING, GENERAL
from portal.jobs.models import Job, Pulse
from portal.jobs.ticks import queues_with_a_pulse

PROBES = ("/healthz", "/readyz", "/metrics")
SECONDS_TO_BE_READY = 2


def accept_probes_at_any_address(
    get_response: Callable[[HttpRequest], HttpResponse],
) -> Callable[[HttpRequest], HttpResponse]:
    """A load balancer asks each machine by its IP address. No probe's answer is built from the host's name."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path in PROBES:
            request.META["HTTP_HOST"] = "localhost"
        return get_response(request)

    return middleware


def health(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


def readiness(request: HttpRequest) -> JsonResponse:
    """Only the database decides: without Redis or the workers, bids are still taken."""
    checks = {"database": False}
    try:
        with query_deadline(SECONDS_TO_BE_READY):
            checks["database"] = is_migrated()
            alive = queues_with_a_pulse(timezone.now())
        checks |= {f"{queue}_worker": queue in alive for queue in (CLEARING, GENERAL)}
        if settings.REDIS_URL:
            checks["redis"] = False
            checks["redis"] = cache.get("ready", True)
    except (Error, RedisError):
        pass
    return JsonResponse(checks, status=200 if checks["database"] else 503)


class _Collector:
    def collect(self) -> Iterator[Metric]:
        now = timezone.now()
        for name, (description, measure) in GAUGES.items():
            yield GaugeMetricFamily(name, description, value=measure(now))
        jobs = GaugeMetricFamily("headroom_jobs", "Jobs by kind and status", labels=["kind", "status"])
        for kind, status, count in Job.objects.values_list("kind", "status").annotate(Count("pk")):
            jobs.add_metric([kind, status], count)
        failures = CounterMetricFamily("headroom_job_failures", "Starts that gave no result", labels=["kind"])
        seconds = SummaryMetricFamily("headroom_job_seconds", "Time that finished jobs took", labels=["kind"])
        done = Job.objects.filter(status=Job.Status.DONE).values_list("kind")
        for kind, count, total in done.annotate(Count("pk"), total=Sum(F("finished_at") - F("started_at"))):
            seconds.add_metric([kind], count, total.total_seconds())
        unfailed = Count("pk", filter=Q(status__in=[Job.Status.DONE, Job.Status.RUNNING]))
        # In one query, or a job that started between two would make the counter fall.
        for kind, count in Job.objects.values_list("kind").annotate(lost=Sum("claims") - unfailed):
            failures.add_metric([kind], count)
        pulses = GaugeMetricFamily("headroom_tick_age_seconds", "Time since a tick last ran", labels=["queue"])
        for pulse in Pulse.objects.all():
            pulses.add_metric([pulse.queue], (now - pulse.at).total_seconds())
        yield from (jobs, failures, seconds, pulses)


def metrics(request: HttpRequest) -> HttpResponse:
    sent = request.headers.get("Authorization", "")
    has_token = settings.METRICS_TOKEN and constant_time_compare(sent, f"Bearer {settings.METRICS_TOKEN}")
    if not has_token and not getattr(request.user, "is_iso", False):
        return HttpResponse("Send HEADROOM_METRICS_TOKEN as a bearer token.\n", status=403, content_type="text/plain")
    return HttpResponse(generate_latest(_Collector()), content_type=CONTENT_TYPE_LATEST)
