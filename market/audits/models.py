from django.db import models

from market.compliance.models import Check
from market.fields import service_field
from market.registry.models import resource_field
from market.rules.terms import AUCTIONED, CheckKind
from portal.db.fields import FixedField
from portal.db.scoping import Scoped


class Judgement(Scoped):
    """What the meter shows of one call or test. Only staff see it, and it counts only once a person confirms it."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "To do"
        MEASURING = "MEASURING", "Running"
        PASSED = "PASSED", "Passed"
        CONFIRMED = "CONFIRMED", "Confirmed"
        DISMISSED = "DISMISSED", "Dismissed"
        LAPSED = "LAPSED", "Lapsed"

    resource = resource_field()
    service = service_field(AUCTIONED)
    kind = models.CharField(max_length=5, choices=[(kind.value, kind.capitalize()) for kind in CheckKind])
    starts_at = models.DateTimeField(db_index=True)
    ends_at = models.DateTimeField()
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()
    """For an audit, the hour of its worst interval. For a test, the planned one."""
    required_mw = FixedField(places=4)
    delivered_mw = FixedField(places=4, null=True)
    response_seconds = models.PositiveIntegerField(null=True)
    passes = models.BooleanField(null=True)
    status = models.CharField(max_length=10, choices=Status, db_index=True)
    test = models.ForeignKey(Check, models.PROTECT, null=True, related_name="+")
    """The planned test, or the audit that was recorded from it."""
    decision = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.resource_id} {self.service} on {self.date}, hour {self.hour}"
