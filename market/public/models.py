from django.db import models

from portal.db.scoping import Scoped


class DisclosureTerms(Scoped):
    """The rows of `bid_disclosure_days` as they stood after a change, which is what SCs knew when they next bid."""

    is_permanent = True

    at = models.DateTimeField()
    rows = models.JSONField()
    """Pairs of a value and its `effective_from`."""

    def __str__(self) -> str:
        return f"Disclosure terms {self.pk}"


class Alias(Scoped):
    """The code under which an SC's or a resource's bids are disclosed. It is drawn at random, and no page shows it."""

    class Kind(models.TextChoices):
        SC = "SC"
        RESOURCE = "R"

    is_permanent = True

    kind = models.CharField(max_length=2, choices=Kind)
    real_code = models.CharField(max_length=64)
    code = models.CharField(max_length=20, unique=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "real_code"], name="one_alias")]

    def __str__(self) -> str:
        return self.code


class BidFile(Scoped):
    """One Trading Day's bids, as they were made public. A correction of the day adds a version."""

    is_public = True
    is_permanent = True

    date = models.DateField()
    version = models.PositiveSmallIntegerField()
    published_at = models.DateTimeField()
    corrections = models.PositiveSmallIntegerField()
    """How many corrections of the day it includes."""
    bids = models.PositiveIntegerField()
    gzipped = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "version"], name="one_bid_file")]

    def __str__(self) -> str:
        return f"Bids of {self.date}" + (f", version {self.version}" if self.version > 1 else "")
