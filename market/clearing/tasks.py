from market.clearing import clock, forecasts, publishing, runs  # noqa: F401
from portal.jobs.gauges import GAUGES
from portal.jobs.kinds import CLEARING
from portal.jobs.ticks import on_tick

on_tick(CLEARING)(clock.publish_due_reviews)
on_tick(CLEARING)(clock.end_due_revisions)
on_tick(CLEARING)(clock.close_due_markets)
on_tick(CLEARING)(clock.alert_late_markets)
on_tick()(clock.alert_late_markets)  # The clearing workers may be what has stopped.
on_tick()(forecasts.publish_forecasts)

GAUGES["headroom_late_markets"] = (
    "Markets past their deadline and not published",
    lambda now: clock.late_markets(now).count(),
)
