"""The operator's plans, an outage report, a trial and a review."""

from django.utils import timezone

from market.timetable.models import Gate, Review
from tests.scenario.base import FIRST, NEXT
from tests.world import post, send


def before_the_gates():
    send("operator", "demand_forecast", f"date,hour,zone,mw\n{FIRST},12,NORTH,1100")
    send("operator", "voltage_schedules", f"date,hour,resource,kv\n{FIRST},12,AGEN,230")
    send("operator", "black_start_needs", "zone,valid_from,mw\nNORTH,2006-01-01,50")


def loose_ends():
    span = {"starts_at": "2006-08-07T10:00", "ends_at": "2006-08-07T11:00"}
    post("alder", "outage-reports/report", resource="ASLOW", max_mw=0, **span)
    post("operator", "trials/run", date=NEXT)
    # A real review would close a later day, and so freeze the settings and resources that other steps change.
    gate = Gate.objects.get(date=FIRST, hour=None)
    now = timezone.now()
    Review.objects.create(gate=gate, run=gate.job.params["run"], held_at=now, publish_at=now, status="PUBLISHED")
