"""Retiring and moving resources; suspending participants, and their leaving."""

from datetime import timedelta

from market.bidding.models import Bid
from market.clearing.models import Award
from market.registry.models import Restriction, Retirement
from market.timetable.models import Gate
from tests.walk.declaring import Current, Move, after_step
from tests.walk.opening import TRADERS

WON = ("SOLD", "AMENDED", "SELF")
_BIDDERS = {"kind__in": ("GENERATOR", "SYSTEM_UNIT"), "system_unit": None, "status": "APPROVED"}


def _last_date(d):
    return {"last_date": d.hour("DA")["date"] - timedelta(1)}


def _move(d):
    return _last_date(d) | {
        "successor": f"MOVED{d.number}",
        "sc": d.one_of(sc for sc in TRADERS if sc != d.row.sc_id),
        "zone": d.row.zone_id,
    }


MOVES = [
    Move("resources-retire", _last_date, _BIDDERS, undone_by="retirements-call-off"),
    Move("resources-move", _move, _BIDDERS, undone_by="retirements-call-off", weight=2),
    Move("retirements-call-off", weight=2),
    Move("participants-suspend", where={"code__in": TRADERS[:2]}, undone_by="restrictions-call-off", weight=2),
    Move("participants-leave", _last_date, {"code__in": TRADERS[:2]}, undone_by="restrictions-call-off", weight=0.5),
    Move("restrictions-call-off", weight=2),
]
CURRENT = [
    Current(Retirement, "resource last_date successor", {"called_off_at": None}),
    Current(Restriction, "sc kind last_date", {"called_off_at": None}),
]
EXCUSED = {"retirements": "Only a case has this sheet. The walk retires and moves resources by their actions."}


@after_step(Award)
def nobody_suspended_wins(walk):
    """A correction clears a market again as it stood at its gate, so its awards were won before."""
    suspended = Restriction.objects.filter(kind="SUSPENDED", called_off_at=None).values("sc")
    won = walk.last.new(Award).filter(kind__in=WON, run__correction=None, resource__sc__in=suspended)
    assert not won, f"{won[0].resource_id} won {won[0].mw} MW of {won[0]}"


@after_step(Bid, Restriction)
def nobody_suspended_has_an_open_day_ahead_bid(walk):
    suspended = Restriction.objects.filter(kind="SUSPENDED", called_off_at=None).values("sc")
    open_days = Gate.objects.filter(hour=None, closed_at=None).values("date")
    bids = Bid.objects.current().filter(market="DA", date__in=open_days, resource__sc__in=suspended, mw__gt=0)
    assert not bids, f"there is {bids[0]}"


@after_step(Award, Retirement)
def nobody_retired_wins(walk):
    for retirement in Retirement.objects.filter(called_off_at=None):
        awards = Award.objects.current().filter(kind__in=(*WON, "MOVED_IN"))
        late = awards.filter(resource=retirement.resource_id, date__gt=retirement.last_date)
        early = awards.filter(resource=retirement.successor_id or "", date__lte=retirement.last_date)
        assert not late | early, f"{retirement}, but there is {(late | early)[0]}"
