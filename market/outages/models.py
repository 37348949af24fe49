from django.db import models

from market.bidding.models import IntervalRow
from market.rules.terms import MARKET_NAMES, Market
from portal.db.fields import FixedField
from portal.intake.models import one_current

_MARKETS = [(str(code), name) for code, name in {**MARKET_NAMES, Market.RT: "Real time"}.items()]


class Derate(IntervalRow):
    """What an outage leaves of a resource."""

    max_mw = FixedField(places=4, null=True)
    ramp_mw_min = FixedField(places=6, null=True)
    services_out = models.CharField(max_length=20, blank=True, default="")
    """Service codes, with spaces between."""

    class Meta:
        abstract = True


class Outage(Derate):
    exempt = models.BooleanField()
    known_by = models.CharField(max_length=2, choices=_MARKETS, blank=True, default="")
    """The first market that knew of this version. Empty if it was reported after its hour began."""
    last_known_by = models.CharField(max_length=2, choices=_MARKETS, blank=True, default="", db_default="")
    """For a replaced version, the last gate that it outlived: DA or HA, or empty if it outlived neither."""

    class Meta:
        db_table = "operations_outage"  # Its name in stored databases.
        constraints = [one_current("outage", "date", "hour", "resource", "interval")]
        indexes = [models.Index(fields=["date", "hour"])]


class SeenOutage(Derate):
    """An outage as one transfer or purchase saw it or, from an exported case, as one market did."""

    market = models.CharField(max_length=2, choices=_MARKETS)
    step = models.PositiveSmallIntegerField(null=True)
    """In real time, the transfer or purchase."""

    class Meta:
        indexes = [models.Index(fields=["date", "hour"])]
