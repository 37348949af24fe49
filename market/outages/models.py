from django.db import models

from market.bidding.models import IntervalRow
from portal.db.fields import FixedField
from portal.intake.models import one_current


class Outage(IntervalRow):
    max_mw = FixedField(places=4, null=True)
    ramp_mw_min = FixedField(places=6, null=True)
    exempt = models.BooleanField()

    class Meta:
        db_table = "operations_outage"  # Its name in stored databases.
        constraints = [one_current("outage", "date", "hour", "resource", "interval")]
