"""Moved to `portal.administration.views`."""

from portal.moved import keep

keep(__name__, "portal.administration.views", "ROLE")
