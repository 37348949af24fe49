from market.control import outage_reports, outlook, trials  # noqa: F401
from portal.jobs.kinds import CLEARING
from portal.jobs.ticks import on_tick

on_tick(CLEARING)(outage_reports.cover_new_days)
on_tick()(outlook.alert_late_forecasts)
