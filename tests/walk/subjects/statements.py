"""Settling, drafts, held readings, fees and disputes."""

from datetime import timedelta

from django.db.models import Sum

from settlement.statements.models import Line, Settlement, Statement
from tests.walk.declaring import Move, Send, after_step
from tests.walk.opening import FIRST_DAY, TRADERS
from tests.world import finalise, post, send, settle


def _past(d):
    return d.day(-3, -1)


def _days(d):
    return {"from_date": FIRST_DAY, "to_date": d.today - timedelta(1)}


def _late_reading(d):
    return {"date": _past(d), "resource": d.one_of(("AGEN", "BGEN", "DLOAD")), "mwh": d.one_of((0, 55, 64))}


def _fee(d):
    """The largest is held as a draft."""
    amount = d.one_of((25, 140.55, 2_000_000))
    return {"date": _past(d), "reference": d.one_of(("Event 1", "Event 2")), "amount": amount}


def _dispute(d):
    line = d.one_of(d.row.lines.order_by("pk"))
    return {"charge": line.charge, "expected_amount": 0}


def opening():
    """A fee has changed yesterday since its invoices. A line is disputed, and a reading is held."""
    send("settlements", "fees", f"date,sc,charge,reference,amount\n{FIRST_DAY},BIRCH,WECC_PENALTY,Event 1,60")
    settle(FIRST_DAY)
    finalise(FIRST_DAY)
    line = Line.objects.filter(statement__sc="BIRCH").latest("pk")
    post("birch", f"lines/{line.pk}/dispute", reason="It is too much.", expected_amount=line.amount - 10)
    send("alder", "meter", f"date,hour,resource,mwh\n{FIRST_DAY},9,AGEN,59")


MOVES = [
    Send("meter", _late_reading, weight=2),
    Send("fees", _fee),
    Send("interchange", lambda d: {"date": _past(d)}, weight=0.5),
    Move("settlements-settle", lambda d: {"date": _past(d)}, weight=2),
    Move("settlements-again"),
    Move("settlements-settle-days", _days, weight=0.5),
    Move("settlements-consent", weight=2),
    Move("settlements-consent-days", _days, weight=0.5),
    Move("settlements-finalise", weight=2),
    Move("settlements-finalise-days", _days, weight=0.5),
    Move("drafts-release", weight=3),
    Move("drafts-discard"),
    Move("held-readings-accept", weight=3),
    Move("held-readings-reject"),
    Move("held-readings-withdraw"),
    Move("statements-dispute", _dispute, {"sc__in": TRADERS}),
    Move("lines-dispute", lambda d: {"expected_amount": d.row.amount - 10}, {"statement__sc__in": TRADERS}),
    Move("disputes-reply", weight=0.5),
    Move("disputes-accept"),
    Move("disputes-adjust", lambda d: {"amount": -10}, weight=2),
    Move("disputes-take-back"),
    Move("disputes-close"),
    Move("disputes-reject", weight=0.5),
    Move("disputes-withdraw", weight=0.5),
    Move(
        "what-ifs-start",
        lambda d: {"first_date": FIRST_DAY, "last_date": FIRST_DAY, "settings": "substitution=no"},
        weight=0.1,
    ),
    Move("jobs-retry", where={"status": "FAILED"}),
]


@after_step(Settlement)
def each_day_adds_up_to_zero(walk):
    for settlement in walk.last.new(Settlement):
        lines = Line.objects.filter(statement__settlement=settlement)
        by_statement = dict(lines.values_list("statement").annotate(Sum("amount")))
        assert sum(by_statement.values()) == 0, f"{settlement} adds up to {sum(by_statement.values())}"
        for statement in Statement.objects.filter(settlement=settlement):
            assert statement.total == by_statement.get(statement.pk, 0), f"{statement} is not the sum of its lines"
