"""Moved to `market.desk.grid`."""

from portal.moved import keep

keep(__name__, "market.desk.grid", "SELF", "Offering", "Cell", "Line", "Grid")
