from market.public.disclosure import publish_due_files
from portal.jobs.ticks import on_tick

on_tick()(publish_due_files)
