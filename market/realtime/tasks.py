from market.realtime import gate_warnings, operations, runs  # noqa: F401
from portal.jobs.ticks import on_tick

on_tick()(operations.lapse_requests)
on_tick()(gate_warnings.warn_before_gates)
