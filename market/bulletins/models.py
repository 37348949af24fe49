from django.db import models

from market.bidding.models import ResourceRow
from market.fields import service_field
from market.registry.models import resource_field
from market.rules.terms import AUCTIONED
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import one_current


class Bulletin(Scoped):
    is_public = True
    is_permanent = True

    at = models.DateTimeField()
    subject = models.CharField(max_length=200)
    body = models.TextField()

    def __str__(self) -> str:
        return self.subject


class Disclosure(ResourceRow):
    """The MW of a System Unit's award that lie on one of its parts (§8.5.5)."""

    service = service_field(AUCTIONED)
    part = resource_field()
    mw = FixedField()

    class Meta:
        constraints = [one_current("disclosure", "date", "hour", "resource", "service", "part")]
