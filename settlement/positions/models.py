from django.db import models

from portal.db.scoping import Scoped


class StoredUse(Scoped):
    """Every SC's use on a day, summed ahead so that a page need not read the whole market's meters.

    It only saves time. It counts while its inputs are unchanged, and may be deleted at any time.
    """

    date = models.DateField(unique=True)
    resources = models.JSONField()
    """The codes of the resources that there were. One that is approved later changes nothing until it has rows."""
    inputs = models.CharField(max_length=64)
    """A digest of what it was worked out from."""
    sums = models.JSONField()

    def __str__(self) -> str:
        return f"The use of {self.date}"
