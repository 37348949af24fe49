from django.db import models

from market.fields import region_field, service_field
from market.registry.models import OF_RESOURCE, resource_field
from market.rules.terms import AUCTIONED
from market.timetable.models import Gate
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission
from portal.jobs.models import Job


class Trial(Scoped):
    """What a market would give if it were cleared on the rows so far. Only staff see it."""

    gate = models.ForeignKey(Gate, models.CASCADE, related_name="+")
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")
    cleared_at = models.DateTimeField(null=True)
    auctions = models.JSONField(default=list)
    """The fields of each `trials.Likely`, as text."""

    def __str__(self) -> str:
        return f"Trial of the {self.gate}"


class OutageReport(Scoped):
    """An outage as it was entered, once. The hourly rows that markets and settlement read are written from it."""

    class Decision(models.TextChoices):
        """Only a must-run unit's planned outage has one (§9.1)."""

        REQUESTED = "REQUESTED", "Requested"
        APPROVED = "APPROVED", "Approved"
        REFUSED = "REFUSED", "Refused"
        CANCELLED = "CANCELLED", "Cancelled"

    IN_FORCE = ("", Decision.APPROVED)
    """The decisions with which it limits its resource."""

    owners = OF_RESOURCE

    resource = resource_field()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField(null=True)
    """Empty means until further notice."""
    max_mw = FixedField(places=4, null=True)
    ramp_mw_min = FixedField(places=6, null=True)
    services_out = models.CharField(max_length=20, blank=True)
    reason = models.TextField(blank=True)
    reported_by = models.CharField(max_length=150)
    reported_at = models.DateTimeField()
    written_until = models.DateTimeField()
    """How far its hourly rows have been written."""
    receipts = models.ManyToManyField(Submission, related_name="+")
    decision = models.CharField(max_length=9, choices=Decision, blank=True, default="", db_default="")
    decided_by = models.CharField(max_length=150, blank=True, default="", db_default="")
    decided_at = models.DateTimeField(null=True)
    decision_reason = models.TextField(blank=True, default="", db_default="")
    follows = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    """The cancelled outage that it reschedules."""

    def __str__(self) -> str:
        return f"Outage of {self.resource_id}"

    @property
    def is_in_force(self) -> bool:
        return self.decision in self.IN_FORCE

    @property
    def is_request(self) -> bool:
        return self.decision == self.Decision.REQUESTED


class Remedy(Scoped):
    """An amendment or a larger Hour-Ahead requirement that was entered to cover a gap.

    Either can raise the market's requirement, although the system needs no more than before.
    """

    class Kind(models.TextChoices):
        AMENDMENT = "AMENDMENT", "Amendment"
        REQUIREMENT = "REQUIREMENT", "Larger Hour-Ahead requirement"

    kind = models.CharField(max_length=11, choices=Kind)
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()
    added_mw = FixedField()
    """By how much it raised the Hour-Ahead requirement."""
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"{self.mw} MW of {self.service} in {self.region}, {self.date} hour {self.hour}"
