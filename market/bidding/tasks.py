from market.bidding.forecasts import publish_forecasts
from portal.jobs.ticks import on_tick

on_tick()(publish_forecasts)
