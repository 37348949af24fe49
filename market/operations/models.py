from django.db import models

from market.bidding.models import HourRow, IntervalRow, ResourceRow
from market.fields import region_field
from market.registry.models import OF_RESOURCE, Zone, resource_field
from market.rules.terms import InstructionKind
from portal.db.fields import FixedField, choices_of
from portal.db.scoping import Scoped
from portal.intake.models import Submission, one_current
from portal.moved import keep


class Instruction(IntervalRow):
    service = models.CharField(max_length=4, choices=choices_of(InstructionKind))
    mw = FixedField(places=4)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [one_current("instruction", "date", "hour", "resource", "service", "interval")]
        indexes = [models.Index(fields=["date"])]


class Reading(IntervalRow):
    mwh = FixedField(places=4)

    class Meta:
        constraints = [one_current("reading", "date", "hour", "resource", "interval")]
        indexes = [models.Index(fields=["date", "resource"])]


class EnergyPrice(HourRow):
    is_public = True

    interval = models.PositiveSmallIntegerField(null=True)
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    price = FixedField(places=5)

    class Meta:
        constraints = [one_current("energy_price", "date", "hour", "zone", "interval")]


class BackDown(IntervalRow):
    mw = FixedField(places=4)
    price = FixedField(places=5)

    class Meta:
        constraints = [one_current("back_down", "date", "hour", "resource", "interval")]


class BlackStart(ResourceRow):
    mwh = FixedField(places=4)
    succeeded = models.BooleanField()

    class Meta:
        constraints = [one_current("black_start", "date", "hour", "resource")]


class ReserveCall(Scoped):
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    first_interval = models.PositiveSmallIntegerField()
    last_interval = models.PositiveSmallIntegerField()
    mw = FixedField()
    contingency = models.BooleanField()
    called_mw = FixedField()
    """The least over its intervals."""
    proposed_prices = models.JSONField()
    """Text by interval; an interval in which nothing could set a price is left out."""
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    priced_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Call for {self.mw:.2f} MW in {self.region}, {self.date} hour {self.hour}"


class Label(Scoped):
    """A non-conforming resource cannot set a call's price from this hour to the end of the day (§2.5.22.11)."""

    owners = OF_RESOURCE

    resource = resource_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    reason = models.TextField()
    is_automatic = models.BooleanField()
    lifted_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.resource_id}, non-conforming on {self.date}"


keep(__name__, "market.bidding.models", "CurvePoint")
keep(__name__, "market.outages.models", "Outage")
