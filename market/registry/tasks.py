from market.registry.operations import announce_dates
from portal.jobs.ticks import on_tick

on_tick()(announce_dates)
