from market.realtime import operations, runs  # noqa: F401
from portal.jobs.ticks import on_tick

on_tick()(operations.lapse_requests)
