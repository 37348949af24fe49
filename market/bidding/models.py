from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce

from market.registry.models import OF_RESOURCE, Zone, market_field, region_field, resource_field, service_field
from market.rules.terms import AUCTIONED, MARKET_NAMES
from portal.accounts.models import User, participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission, Versioned, one_current
from portal.jobs.models import Job


class Gate(Scoped):
    """One market: a day's Day-Ahead market, which has no hour, or an hour's Hour-Ahead market."""

    is_public = True

    market = market_field()
    date = models.DateField()
    hour = models.PositiveSmallIntegerField(null=True)
    closes_at = models.DateTimeField()
    due_at = models.DateTimeField()
    is_automatic = models.BooleanField()
    """The clock runs it. Days that were loaded after their gates wait for the operator."""
    closed_at = models.DateTimeField(null=True)
    """The instant as of which certificates are judged."""
    published_at = models.DateTimeField(null=True)
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint("date", Coalesce("hour", 0), name="one_gate")]
        indexes = [models.Index(fields=["closes_at"], condition=Q(published_at=None), name="unpublished_gates")]

    def __str__(self) -> str:
        return f"{MARKET_NAMES[self.market]} market of {self.date}" + (f", hour {self.hour}" if self.hour else "")


class Correction(Scoped):
    """Reopens a day's closed markets to the operator, until they are cleared again."""

    is_public = True

    date = models.DateField(db_index=True)
    reason = models.TextField()
    started_at = models.DateTimeField()
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")
    published_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["date"], condition=Q(published_at=None), name="one_open_correction")
        ]

    def __str__(self) -> str:
        return f"Correction of {self.date}"


class HourRow(Versioned):
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.date}, hour {self.hour}"


class ResourceRow(HourRow):
    owners = OF_RESOURCE

    resource = resource_field(db_index=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.resource_id}, {super().__str__()}"


class Schedule(ResourceRow):
    market = market_field()
    mw = FixedField(places=4)
    on_demand_mw = FixedField(places=4)
    gmm = FixedField(places=6, null=True)

    class Meta:
        constraints = [one_current("schedule", "date", "hour", "resource", "market")]
        indexes = [models.Index(fields=["date", "resource"])]


class BidTerms(models.Model):
    service = service_field(AUCTIONED)
    mw = FixedField()
    price = FixedField(null=True)
    self_provided = models.BooleanField()
    delay_min = FixedField()
    contingency_only = models.BooleanField()
    same_capacity = models.BooleanField()
    ramp_mw_min = FixedField(places=6, null=True)
    min_mw = FixedField(places=4, null=True)
    max_mw = FixedField(places=4, null=True)
    curtailment_hours = FixedField(null=True)
    scheduling_point = models.CharField(max_length=200, blank=True)
    interchange_id = models.CharField(max_length=200, blank=True)
    control_area = models.CharField(max_length=200, blank=True)
    nerc_tag = models.CharField(max_length=200, blank=True)
    contract_ref = models.CharField(max_length=200, blank=True)

    class Meta:
        abstract = True


class Bid(ResourceRow, BidTerms):
    market = market_field()
    iso_ordered = models.BooleanField()

    class Meta:
        constraints = [one_current("bid", "date", "hour", "market", "resource", "service")]
        indexes = [models.Index(fields=["date", "resource"])]

    def __str__(self) -> str:
        return f"{self.market} {self.service} of {super().__str__()}"


class StandingBid(Scoped, BidTerms):
    owners = OF_RESOURCE

    resource = resource_field()
    hours = models.CharField(max_length=200)
    first_date = models.DateField()
    last_date = models.DateField(null=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    filled_through = models.DateField(null=True)
    ended_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"standing bid {self.pk}"


class Requirement(HourRow):
    is_public = True

    market = market_field()
    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()

    class Meta:
        constraints = [one_current("requirement", "date", "hour", "market", "zone", "service")]


class Congestion(HourRow):
    is_public = True

    market = market_field()

    class Meta:
        constraints = [one_current("congestion", "date", "hour", "market")]


class Forecast(Scoped):
    """A requirement as published ahead of its gate (§8.5.1)."""

    is_public = True

    market = market_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()
    as_of = models.DateTimeField()
    inputs = models.CharField(max_length=64)
    """A digest of what it was worked out from."""

    def __str__(self) -> str:
        return f"{self.service} for {self.date}, hour {self.hour}"


class Trade(Scoped):
    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        MISMATCHED = "MISMATCHED", "Mismatched"
        MATCHED = "MATCHED", "Matched"
        CANCELLED = "CANCELLED", "Cancelled"
        LAPSED = "LAPSED", "Lapsed"

    UNMATCHED = (Status.WAITING, Status.MISMATCHED)
    owners = ("seller", "buyer")

    market = market_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    service = service_field(AUCTIONED)
    seller = participant_field()
    buyer = participant_field()
    mw = FixedField(places=4)
    awaits = participant_field(null=True)
    """The side that has yet to agree."""
    status = models.CharField(max_length=10, choices=Status)
    mismatch = models.TextField(blank=True)
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return (
            f"{self.mw:.2f} MW of {self.service} from {self.seller_id} to {self.buyer_id}, {self.date} hour {self.hour}"
        )
