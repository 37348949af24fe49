from market.compliance.operations import announce_expired_warnings
from portal.jobs.ticks import on_tick

on_tick()(announce_expired_warnings)
