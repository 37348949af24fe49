from django.db import models
from django.db.models import Q

from market.fields import service_field
from market.registry.models import OF_RESOURCE, Certificate, resource_field
from market.registry.queries import inherited_by
from market.rules.sanctions import SanctionKind
from market.rules.terms import CheckKind
from portal.db.fields import FixedField
from portal.db.scoping import Scoped, Viewer
from portal.intake.models import Submission


class Application(Scoped):
    class Status(models.TextChoices):
        SUBMITTED = "SUBMITTED", "Submitted"
        IN_REVIEW = "IN_REVIEW", "In review"
        TESTED = "TESTED", "Tested"
        ISSUED = "ISSUED", "Issued"
        REJECTED = "REJECTED", "Rejected"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    OPEN = (Status.SUBMITTED, Status.IN_REVIEW, Status.TESTED)
    owners = OF_RESOURCE

    resource = resource_field()
    service = service_field()
    mw = FixedField(places=4)
    facts = models.JSONField()
    """The technical facts as text, by field name."""
    status = models.CharField(max_length=10, choices=Status, default=Status.SUBMITTED)
    submitted_at = models.DateTimeField()
    tested_date = models.DateField(null=True)
    tested_mw = FixedField(places=4, null=True)
    notes = models.TextField(blank=True)
    certificate = models.ForeignKey(Certificate, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Application for {self.resource_id} {self.service}"


class Inherited(Scoped):
    """An SC also sees the rows of the resources that its own have taken over from."""

    owners = OF_RESOURCE

    class Meta:
        abstract = True

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        if user is None or user.is_iso:
            return super().scope(user)
        return super().scope(user) | Q(resource__in=inherited_by(user.participant_id))


class Check(Inherited):
    """A test or an audit."""

    class Status(models.TextChoices):
        PLANNED = "PLANNED", "Planned"
        STARTED = "STARTED", "Started"
        CANCELLED = "CANCELLED", "Cancelled"
        PASSED = "PASSED", "Passed"
        FAILED = "FAILED", "Failed"
        VOIDED = "VOIDED", "Voided"

    class OtherFailure(models.TextChoices):
        LATE = "LATE", "It responded too late"
        POWER_FACTOR = "POWER_FACTOR", "It did not reach the power factor"

    COUNTING = (Status.PASSED, Status.FAILED)
    AWAITED = (Status.PLANNED, Status.STARTED)

    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    resource = resource_field()
    service = service_field()
    kind = models.CharField(max_length=5, choices=[(kind.value, kind.capitalize()) for kind in CheckKind])
    status = models.CharField(max_length=10, choices=Status)
    required_mw = FixedField(places=4)
    delivered_mw = FixedField(places=4, null=True)
    response_seconds = models.PositiveIntegerField(null=True)
    notes = models.TextField(blank=True)
    available_through = models.DateField(null=True)
    excused = models.BooleanField(default=False)
    other_failure = models.CharField(max_length=12, choices=OtherFailure, blank=True, default="", db_default="")
    only_late = models.BooleanField(default=False, db_default=False)
    """Its MW passed, so the failure has no penalty."""
    required_mvar = FixedField(places=4, null=True)
    delivered_mvar = FixedField(places=4, null=True)
    required_power_factor = FixedField(places=3, null=True)
    power_factor = FixedField(places=3, null=True)
    started = models.BooleanField(null=True)
    start_minutes = FixedField(null=True)
    test_mwh = FixedField(places=4, null=True)
    receipt = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+")
    retest_cost = FixedField(null=True)
    """Charged once it has a result; any earlier, the fee would tell the SC its date."""
    notified_date = models.DateField(null=True)
    notified_hour = models.PositiveSmallIntegerField(null=True)
    """The result counts from the end of this hour. With none, from the end of its own."""

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["date", "hour", "resource", "service"],
                condition=Q(status__in=["PASSED", "FAILED"]),
                name="one_result_an_hour",
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.resource_id} {self.service} on {self.date}, hour {self.hour}"

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        """Tests are unannounced (§8.10), so an SC sees only those with a result."""
        planned = Q(status__in=[*cls.AWAITED, cls.Status.CANCELLED])
        return super().scope(user) if user and user.is_iso else super().scope(user) & ~planned


class Sanction(Inherited):
    """Follows from the results, and is worked out again whenever they change."""

    date = models.DateField()
    hour = models.PositiveSmallIntegerField()
    resource = resource_field()
    service = service_field()
    kind = models.CharField(max_length=12, choices=[(kind.value, kind.capitalize()) for kind in SanctionKind])
    starts_at = models.DateTimeField()
    expires_date = models.DateField(null=True)
    ended_at = models.DateTimeField(null=True)
    voided_at = models.DateTimeField(null=True)
    notified_date = models.DateField(null=True)
    failed_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.date}, hour {self.hour}"


class Request(Scoped):
    """An SC asks for a retest, or offers records that a failed resource was available."""

    class Kind(models.TextChoices):
        RETEST = "RETEST", "Retest"
        RECORDS = "RECORDS", "Availability records"

    class Status(models.TextChoices):
        SUBMITTED = "SUBMITTED", "Submitted"
        ACCEPTED = "ACCEPTED", "Accepted"
        REJECTED = "REJECTED", "Rejected"

    owners = OF_RESOURCE

    kind = models.CharField(max_length=8, choices=Kind)
    resource = resource_field()
    service = service_field()
    failure = models.ForeignKey(Check, models.PROTECT, null=True, related_name="+")
    available_through = models.DateField(null=True)
    message = models.TextField(blank=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.SUBMITTED)
    submitted_at = models.DateTimeField()
    answer = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.get_kind_display()} for {self.resource_id} {self.service}"
