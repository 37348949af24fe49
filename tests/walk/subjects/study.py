"""The monitor's flags and thresholds."""

from settlement.monitoring.models import Flag, WatchedDay
from tests.walk.declaring import Current, Move, after_step

MOVES = [
    Move("thresholds-set", lambda d: {"effective_from": d.day(-3, 1), **_thresholds(d)}, weight=0.5),
    Move("flags-close", lambda d: {"note": "Looked into."}, undone_by="flags-reopen"),
    Move("flags-reopen"),
]
CURRENT = [Current(Flag, "date hour game sc service note", {"status": Flag.Status.CLOSED})]


def _thresholds(d):
    multiples = dict.fromkeys(("bid_multiple", "test_price_multiple", "trade_multiple"), d.one_of((1, 3)))
    percentages = dict.fromkeys(("unoffered_pct", "thin_market_pct", "over_schedule_pct"), d.one_of((0, 20, 100)))
    return {"least_amount": d.one_of((1, 500)), "usual_days": 7, **multiples, **percentages}


@after_step(WatchedDay)
def the_monitor_fails_on_no_day(walk):
    assert not WatchedDay.objects.exclude(failed_at=None).exists()
