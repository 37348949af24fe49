from market.operations.missing_curves import watch_for_missing_curves
from portal.jobs.ticks import on_tick

on_tick()(watch_for_missing_curves)
