"""Applications, certificates, tests, audits and sanctions."""

from datetime import timedelta

from django.db.models import Q

from market.clearing.models import Award
from market.compliance.models import Check, Sanction
from market.registry.models import Certificate, Suspension
from market.timetable.models import Gate
from tests.walk.declaring import Current, Move, Send, after_step, fields_of
from tests.walk.opening import SERVICES
from tests.walk.subjects.life_cycles import WON
from tests.world import post, send

_FACTS = {"lowest_mw": 0, "highest_mw": 50, "ramp_up": 3, "ramp_down": 3, "endurance": 4}
_POWER_FACTORS = {"power_factor_leading": 0.95, "power_factor_lagging": 0.9}


def _application(service):
    facts = _FACTS if service in SERVICES else _POWER_FACTORS | {"endurance": 12}
    name = f"applications-apply-{service.lower()}"
    return Move(name, lambda d: {each: facts[each] for each in facts if each in fields_of(name)}, weight=0.25)


def _result(d):
    place = {**d.hour("over"), "service": d.service(), "kind": d.one_of(("TEST", "AUDIT"))}
    return place | {"required_mw": 10, "delivered_mw": d.one_of((0, 6, 6, 10))}


def _plan(d):
    service = d.one_of(("SP", "SP", "NS", "VS", "BS"))
    resource = d.resource(certificates__service=service)
    return {**d.hour("running RT"), "resource": resource, "service": service, "kind": "TEST", "required_mw": 10}


def _begun(d):
    return {"date": d.today, "hour__lte": d.hour_now}


def _retest(d):
    sanction = d.among(Sanction.objects.filter(ended_at=None, voided_at=None).order_by("pk"))
    return {"resource": sanction.resource_id, "service": sanction.service}


def _certificate(d):
    return {"mw": d.one_of((20, 45)), "valid_from": d.day(0, 2)}


def opening():
    """BGEN has been warned, tests are planned for this hour, and an application waits at each stage."""
    failure = "2006-07-28,9,BGEN,SP,TEST,10,5"
    send("compliance", "tests", f"date,hour,resource,service,kind,required_mw,delivered_mw\n{failure}")
    for service in ("SP", "VS", "BS"):
        plan = {"date": "2006-07-31", "hour": 9, "resource": "BGEN", "kind": "TEST", "required_mw": 10}
        post("compliance", "tests/plan", service=service, **plan)
    facts = {"communications": "ICCP", "metering": "High side", "voltage_regulator": True, **_POWER_FACTORS}
    for stage, resource in enumerate(("AGEN", "ASLOW", "BGEN")):
        sender = "alder" if resource.startswith("A") else "birch"
        key = post(sender, "applications/apply-vs", resource=resource, mw=20, **facts)["id"]
        if stage >= 1:
            post("compliance", f"applications/{key}/review")
        if stage == 2:
            post("compliance", f"applications/{key}/record-test", tested_date="2006-07-31", tested_mw=20)


MOVES = [
    *map(_application, (*SERVICES, "VS", "BS")),
    Move("applications-review", weight=2),
    Move("applications-record-test", lambda d: {"tested_date": d.today, "tested_mw": d.row.mw}, weight=2),
    Move("applications-issue", lambda d: _certificate(d) | {"mw": d.row.mw}, weight=2),
    Move("applications-reject", weight=0.3),
    Move("applications-withdraw", weight=0.3),
    Send("certificates", lambda d: _certificate(d) | {"service": d.service()}),
    Move("certificates-renew", _certificate, weight=0.5),
    Move("certificates-suspend", undone_by="certificates-lift"),
    Move("certificates-lift"),
    Move("certificates-withdraw", weight=0.3),
    Send("tests", _result, weight=2),
    Move("tests-plan", _plan, undone_by="tests-cancel", weight=2),
    Move("tests-start", where=lambda d: {"date": d.today, "hour": d.hour_now}, weight=2),
    Move("tests-record", lambda d: {"delivered_mw": d.one_of((4, 10))}, _begun, undone_by="tests-void", weight=3),
    Move("tests-record-voltage", lambda d: {"required_power_factor": 0.9, "power_factor": 0.9}, _begun, weight=2),
    Move("tests-record-black-start", lambda d: {"started": d.chance(0.6), "start_minutes": 8}, _begun, weight=2),
    Move("tests-cancel", weight=0.5),
    Move("tests-void", weight=0.7),
    Move("tests-excuse", weight=0.5),
    Move("tests-records", lambda d: {"available_through": d.row.date - timedelta(1)}),
    Move("requests-retest", _retest, weight=2),
    Move("requests-grant", lambda d: {**d.hour("running RT"), "required_mw": 10, "cost": 250}, weight=4),
    Move("requests-accept"),
    Move("requests-reject", weight=0.3),
    Move("judgements-confirm", weight=3),
    Move("judgements-dismiss"),
]
CURRENT = [
    Current(Certificate, "resource service mw valid_from valid_to rate_cap", {"withdrawn_at": None}),
    Current(Check, "date hour resource service status delivered_mw excused", {"status__in": ("PASSED", "FAILED")}),
    Current(Sanction, "date hour resource service kind ended_at", {"voided_at": None}),
]


@after_step(Award)
def nobody_without_a_good_certificate_wins(walk):
    """A disqualification, like a certificate's suspension, is judged at the gate."""
    for award in walk.last.new(Award).filter(kind__in=WON, run__correction=None):
        gate = Gate.objects.get(date=award.date, hour=None if award.market == "DA" else award.hour)
        its = {"resource": award.resource_id, "service": award.service}
        kept = Q(withdrawn_at=None) | Q(withdrawn_at__gt=gate.closed_at)
        certificates = Certificate.objects.filter(kept, **its, valid_from__lte=award.date).exclude(
            valid_to__lt=award.date
        )
        certificate = certificates.order_by("valid_from").last()
        won = f"{award.resource_id} won {award}"
        assert certificate, f"{won} with no certificate"
        if award.kind == "AMENDED" or award.market == "RT":
            continue  # Later news may be dated before the gate that these go by.
        paused = Suspension.objects.filter(
            certificate=certificate, starts_at__lte=gate.closed_at, ends_at__gt=gate.closed_at
        )
        assert not paused, f"{won} with a suspended certificate"
        sanctions = Sanction.objects.filter(**its, kind="DISQUALIFIED", voided_at=None, starts_at__lte=gate.closed_at)
        assert not sanctions.filter(date__gte=certificate.valid_from), f"{won} while disqualified"
