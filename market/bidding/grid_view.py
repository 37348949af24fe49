"""Moved to `market.desk.grid_views`."""

from portal.moved import keep

keep(__name__, "market.desk.grid_views", "chosen_day", "bid_grid")
