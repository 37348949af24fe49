from portal.jobs.ticks import on_tick
from settlement.monitoring.operations import watch_due_days

on_tick()(watch_due_days)
