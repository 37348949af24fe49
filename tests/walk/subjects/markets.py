"""Closing, reviewing, amending and correcting markets; transfers and purchases."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal

from django.db.models import Q

from market.clearing.models import Award, Purchase, Transfer
from market.control.coverage import covers_of
from market.registry.models import FormerTerms, Resource
from market.timetable.models import Correction, Gate
from tests.walk.declaring import Current, Move, Send, after_step
from tests.walk.opening import HOURS
from tests.world import post, send

_SIGNS = {"BUY_BACK": -1, "MOVED_OUT": -1}


def _near(d):
    """The markets that matter: today's and tomorrow's, in the hours that have rows."""
    near = Gate.objects.filter(Q(hour=None) | Q(hour__in=HOURS), date__range=(d.today, d.today + timedelta(1)))
    days = Gate.objects.filter(hour=None).exclude(closed_at=None).values("date")
    return {"pk__in": near.filter(Q(hour=None) | Q(date__in=days))}


def _more(stages):
    return lambda d: {**d.region(d.hour(stages)), "service": d.service()}


def _amendment(d):
    """Amendments end with the day's first Hour-Ahead gate."""
    place = _more("HA")(d)
    begun = Gate.objects.filter(date=place["date"], market="HA").exclude(closed_at=None).exists()
    return None if begun else place


def _cover(d):
    """One of the control room's open gaps."""
    places = [{"date": day, "hour": hour} for day in (d.today, d.today + timedelta(1)) for hour in HOURS]
    place = d.region(d.among(each for each in places if _has_gap(d, **each)))
    return place | {"way": d.one_of(("AMENDMENT", "REQUIREMENT") if d.stage(place) == "HA" else ["PURCHASE"])}


def _has_gap(d, date, hour):
    is_ahead = d.stage({"date": date, "hour": hour}) in ("HA", "RT")
    return is_ahead and any(each.gap_mw > 0 for each in covers_of(date, [hour], d.now))


def _transfer(d):
    held = d.holding("HA RT")
    source = Resource.objects.get(pk=held.pop("resource"))
    others = Resource.objects.filter(sc=source.sc_id, system_unit=None, certificates__service=held["service"])
    target = d.one_of(others.exclude(pk=source.pk).order_by("pk").values_list("pk", flat=True))
    return {**held, "from_resource": source.pk, "to_resource": target, "mw": d.one_of((3, 5))}


def _correctable(d):
    return None if Correction.objects.filter(published_at=None, abandoned_at=None).exists() else {"date": d.day(-1, 0)}


def _corrected_bid(d):
    under_way = Correction.objects.filter(published_at=None, abandoned_at=None).order_by("pk")
    return {"market": "DA", "date": d.one_of(under_way).date, "service": d.service(), "price": d.price()}


def opening():
    """A transfer waits. Tomorrow's Day-Ahead market will fall short in hour 12, and wait for the operator."""
    ends = {"from_resource": "AGEN", "to_resource": "ASLOW"}
    post("alder", "transfers/ask", date="2006-07-31", hour=12, service="SP", mw=4, **ends)
    send("operator", "requirements", "market,date,hour,zone,service,mw\nDA,2006-08-01,12,SYSTEM,RD,25")
    send("operator", "rules", "name,value,effective_from\nreview_minutes,30,2006-08-01")


MOVES = [
    Move("markets-close", where=_near, weight=3),
    Move("markets-reopen", where=_near),
    Move("markets-close-day", lambda d: {"date": d.hour("HA")["date"]}, weight=0.1),
    Move("trials-run", lambda d: d.hour("HA"), weight=0.5),
    Move("reviews-publish", weight=6),
    Move("reviews-clear-again", weight=2),
    Send("amendments", _amendment, weight=2),
    Move("remedies-amend", _amendment, weight=2),
    Move("remedies-raise-requirement", _more("HA"), undone_by="remedies-undo", weight=2),
    Move("remedies-cover", _cover, undone_by="remedies-undo", weight=4),
    Move("remedies-undo"),
    Send("purchases", _more("RT")),
    Move("purchases-buy", _more("RT")),
    Send("transfers", _transfer),
    Move("transfers-ask", _transfer, undone_by="transfers-cancel", weight=2),
    Move("transfers-approve", weight=2),
    Move("transfers-approve-all"),
    Move("transfers-reject"),
    Move("transfers-reject-all"),
    Move("transfers-cancel"),
    Move("corrections-start", _correctable, weight=0.7),
    Send("bids", _corrected_bid, by="operator", weight=3),
    Move("corrections-setting", lambda d: {"name": "substitution", "value": d.one_of(("yes", "no"))}),
    Move("corrections-run"),
    Move("corrections-abandon"),
]
CURRENT = [
    Current(Transfer, "date hour service from_resource to_resource mw", {"status__in": ("REQUESTED", "APPROVED")}),
    Current(Purchase, "date hour zone service mw", {"replaced_by": None}),
]


@after_step(Award)
def no_resource_holds_more_than_it_can(walk):
    days = set(walk.last.new(Award).values_list("date", flat=True))
    held = Counter()
    for award in Award.objects.current().filter(date__in=days):
        held[award.date, award.hour, award.resource_id, award.service] += _SIGNS.get(award.kind, 1) * award.mw
    for day, hour, code in {key[:3] for key in held}:
        terms = [Resource.objects.get(pk=code), *FormerTerms.objects.filter(resource=code, through_date__gte=day)]
        most = max(each.max_mw for each in terms)
        mw = {service: held[day, hour, code, service] for service in ("RU", "RD", "SP", "NS", "RR")}
        place = f"{code}, of {most} MW, holds {mw} on {day}, hour {hour}"
        assert min(mw.values()) >= 0, place
        assert max(mw["RD"], sum(mw.values()) - mw["RD"]) <= most, place
        if all(each.ramp_mw_min for each in terms):
            assert max(mw["SP"], mw["NS"]) <= 10 * max(each.ramp_mw_min for each in terms), place


@after_step()
def what_is_said_to_be_bought_is_bought(walk):
    step, answer = walk.last.step, walk.last.answer
    buys_now = step.name in ("remedies-amend", "purchases-buy", "remedies-cover")
    if buys_now and step.values.get("way") != "REQUIREMENT" and "mw" in answer.figures:
        bought = sum(award.mw for award in walk.last.new(Award).filter(Q(kind="AMENDED") | Q(market="RT")))
        assert bought == Decimal(str(answer.figures["mw"])), f"it bought {bought} MW, and said: {answer.message}"
