from portal.jobs.kinds import CLEARING
from portal.jobs.operations import recover
from portal.jobs.ticks import on_tick

on_tick(CLEARING)(recover)
