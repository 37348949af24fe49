"""Long-term Replacement contracts, must-run units and their planned outages."""

from datetime import timedelta

from django.utils import timezone

from market.clearing.models import Award
from market.control.models import OutageReport
from market.control.outage_reports import report_outage
from market.registry.models import Contract
from market.registry.queries import replacement_contracts
from portal.files.reader import Row
from tests.walk.declaring import Current, Move, Send, after_step
from tests.world import actor, send


def _contract(d):
    first = d.hour("DA")["date"]
    terms = {"mw": d.mw(), "capacity_price": d.price(), "approval": f"Board {d.number}"}
    last = d.sometimes(0.5, valid_to=first + timedelta(1))
    return {"resource": d.resource(), "service": "RR", "valid_from": first, **last, **terms}


def _ask(hours_ahead):
    starts_at = timezone.now() + timedelta(hours=hours_ahead)
    limits = {"max_mw": 40, "ramp_mw_min": None, "services_out": "", "reason": "Planned work."}
    report_outage(
        actor("alder"), Row(resource="ASLOW", starts_at=starts_at, ends_at=starts_at + timedelta(hours=2), **limits)
    )


def opening():
    """ASLOW is must-run, has asked for two outages, and has a contract from tomorrow."""
    send("operator", "resources", "resource,sc,zone,kind,max_mw,must_run\nASLOW,ALDER,SOUTH,GENERATOR,80,yes")
    send("operator", "contracts", "resource,service,valid_from,mw,capacity_price,approval\nASLOW,RR,2006-08-01,6,5,B1")
    for hours_ahead in (3, 26):
        _ask(hours_ahead)


MOVES = [
    Send("contracts", _contract),
    Send("dispatch", lambda d: {**d.hour("RT running over"), "resource": "ASLOW", "service": "RMR", "mw": d.mw()}),
    Move("outage-reports-approve", weight=2),
    Move("outage-reports-refuse", weight=0.5),
    Move("outage-reports-cancel", weight=2),
    Move("outage-reports-reschedule", lambda d: {"starts_at": d.instant(d.one_of((60, 200, 1440)))}, weight=2),
]
EXCUSED = {"contract_rulings": "Only an export writes it, and every walk ends by replaying its export."}
CURRENT = [Current(Contract, "resource service valid_from mw capacity_price approval")]


@after_step(OutageReport)
def an_outage_that_is_not_in_force_limits_nothing(walk):
    for report in OutageReport.objects.exclude(decision__in=OutageReport.IN_FORCE):
        assert report.written_until == report.starts_at, f"{report} is {report.decision}, and covers hours"


@after_step(Award, Contract)
def a_contract_award_has_its_contract(walk):
    for award in Award.objects.current().filter(kind="CONTRACT", hour=12):
        contracts = replacement_contracts(award.date, award.date).filter(resource=award.resource_id)
        assert contracts.filter(capacity_price=award.price, mw__gte=award.mw).exists(), f"{award} has no contract"
