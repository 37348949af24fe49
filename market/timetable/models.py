from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce

from market.fields import market_field
from market.rules.terms import MARKET_NAMES
from portal.db.scoping import Scoped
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
    held_since = models.DateTimeField(null=True)
    """When the clock began to wait for files that were confirmed before the gate."""
    closed_at = models.DateTimeField(null=True)
    """The instant as of which certificates are judged."""
    published_at = models.DateTimeField(null=True)
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")

    class Meta:
        db_table = "bidding_gate"  # Its name in stored databases.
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
    abandoned_at = models.DateTimeField(null=True)
    abandoned_because = models.TextField(blank=True)
    after_receipt = models.PositiveBigIntegerField(default=0)
    """The number of the newest receipt when it started. Its own changes have later ones."""
    matched_trades = models.JSONField(default=list)
    """The keys of the trades that counted in the day's closed markets, because cancelling one leaves no receipt."""
    setting_edits = models.JSONField(default=list)
    """For each dated setting that it wrote: `name`, `effective_from`, `value`, and `was`, which is null if new."""

    class Meta:
        db_table = "bidding_correction"  # Its name in stored databases.
        constraints = [
            models.UniqueConstraint(
                fields=["date"], condition=Q(published_at=None, abandoned_at=None), name="one_open_correction"
            )
        ]

    def __str__(self) -> str:
        return f"Correction of {self.date}"

    @property
    def takes_changes(self) -> bool:
        """Whether it has been neither run nor abandoned."""
        return not self.job_id and not self.abandoned_at


class Review(Scoped):
    """A Day-Ahead result with a shortfall or a price at the cap, which waits for the operator."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        PUBLISHED = "PUBLISHED", "Published"
        DISCARDED = "DISCARDED", "Discarded"

    gate = models.ForeignKey(Gate, models.PROTECT, related_name="+")
    run = models.PositiveBigIntegerField()
    """The number of the unpublished market run."""
    findings = models.TextField()
    held_at = models.DateTimeField()
    publish_at = models.DateTimeField()
    is_stale = models.BooleanField(default=False)
    """Whether the ISO's inputs have changed since it was cleared."""
    status = models.CharField(max_length=9, choices=Status, default=Status.WAITING)

    def __str__(self) -> str:
        return f"Review of the {self.gate}"
