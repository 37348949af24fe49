"""Moved to `market.clearing.forecasts`."""

from portal.moved import keep

keep(__name__, "market.clearing.forecasts", "publish_forecasts")
