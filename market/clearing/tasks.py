from market.clearing import clock, runs  # noqa: F401
from portal.jobs.kinds import CLEARING
from portal.jobs.ticks import on_tick
from portal.monitoring import GAUGES

on_tick(CLEARING)(clock.close_due_markets)
on_tick(CLEARING)(clock.alert_late_markets)
on_tick()(clock.alert_late_markets)  # The clearing workers may be what has stopped.

GAUGES["headroom_late_markets"] = (
    "Markets past their deadline and not published",
    lambda now: clock.late_markets(now).count(),
)
