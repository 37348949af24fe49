from portal.jobs.ticks import on_tick
from settlement.positions.summaries import store_due_use

on_tick()(store_due_use)
