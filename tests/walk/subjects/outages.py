"""Outages, as reports and as hourly rows."""

from datetime import timedelta

from django.utils import timezone

from market.control.models import OutageReport
from market.outages.models import Outage
from market.registry.queries import out_of_service, time_zone
from market.rules.calls import slot_at
from tests.walk.declaring import Move, Send, after_step


def _limit(d):
    return d.one_of(({"max_mw": 0}, {"max_mw": 40}, {"max_mw": 55, "services_out": "RU RD"}))


def _report(d):
    start = d.one_of((0, 0, 60, 200, 1440))
    return {"starts_at": d.instant(start), "ends_at": d.instant(start + d.one_of((70, 240))), **_limit(d)}


MOVES = [
    Send("outages", lambda d: {**d.hour("DA HA RT"), **_limit(d)}),
    Move("outage-reports-report", _report, weight=2),
    Move("outage-reports-end"),
    Move("outage-reports-end-at", lambda d: {"ends_at": d.instant(d.one_of((30, 65)))}),
]


@after_step(Outage, OutageReport)
def an_outage_that_is_reported_is_in_the_market(walk):
    """Its last ten minutes stand for all, since those are the last to pass."""
    listed = walk.client("operator").get("/api/v1/outage-reports/").json()["results"]
    standing = [each["id"] for each in listed if each["status"] in ("Planned", "Out")]
    for report in OutageReport.objects.filter(pk__in=standing, ends_at__gt=timezone.now()):
        slot = slot_at(report.ends_at - timedelta(minutes=10), time_zone())
        rows = Outage.objects.current().filter(resource=report.resource_id, date=slot.date, hour=slot.hour)
        if report.resource_id not in out_of_service(slot.date):
            assert rows.filter(max_mw__lte=report.max_mw).exists(), (
                f"{report} has no row on {slot.date}, hour {slot.hour}"
            )
