"""Zones, participants, resources, contracts and settings."""

from datetime import timedelta

from market.registry.models import Contract, Resource, Setting, Zone
from portal.accounts.models import Participant
from tests.walk.declaring import Current, Move, Send
from tests.world import send

_SETTINGS = (
    ("price_cap", 15),
    ("price_cap", 250),
    ("substitution", "no"),
    ("edition", "1999"),
    ("check_room", "no"),
    ("repa_up", 0.05),
    ("review_minutes", 0),
    ("review_amount", 50),
)
_NEW = {"code__startswith": "NEW"}


def _resource(d):
    if d.chance(0.6):
        return {"resource": f"NEW{d.number}", "kind": "GENERATOR", "max_mw": 60, "ramp_mw_min": 5}
    stored = Resource.objects.get(pk=d.resource())
    terms = {"max_mw": d.one_of((70, 100, 150)), "ramp_mw_min": stored.ramp_mw_min}
    return {"resource": stored.pk, "sc": stored.sc_id, "zone": stored.zone_id, "kind": stored.kind, **terms}


def _setting(d):
    name, value = d.one_of(_SETTINGS)
    return {"name": name, "value": value, "effective_from": d.hour("DA")["date"]}


def _contract(d):
    return {"resource": "BGEN", "valid_from": d.day(0, 2), "monthly_payment": 620, "energy_price": 70}


def opening():
    send("birch", "resources", "resource,sc,zone,kind,max_mw,ramp_mw_min\nNEW0,BIRCH,SOUTH,GENERATOR,40,4")


MOVES = [
    Send("zones", lambda d: {"zone": f"NEW{d.number}"}, weight=0.3),
    Move("zones-delete", where=_NEW),
    Send("participants", lambda d: {"sc": f"NEW{d.number}"}, weight=0.3),
    Move("participants-delete", where=_NEW),
    Send("resources", _resource, weight=2),
    Move("resources-approve"),
    Move("resources-reject"),
    Move("resources-contact", weight=0.3),
    Move("resources-delete", where=_NEW),
    Send("rules", _setting, weight=2),
    Send("contracts", _contract),
    Move("contracts-end", lambda d: {"last_date": d.today + timedelta(d.one_of((-2, -1, 1)))}),
    Move("contracts-replace", lambda d: {"first_date": d.day(0, 2), "monthly_payment": 930}),
]
CURRENT = [
    Current(Zone, "code name"),
    Current(Participant, "code name email kind"),
    Current(Resource, "code zone kind max_mw min_mw ramp_mw_min owner_email", {"status__in": ("PENDING", "APPROVED")}),
    Current(Contract, "resource service valid_from valid_to monthly_payment energy_price startup_payment"),
    Current(Setting, "name value effective_from"),
]
