from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce

from portal.accounts.models import User, participant_field
from portal.db.scoping import NOTHING, Scoped, ScopedQuerySet, Viewer
from portal.jobs.models import Job


class Submission(Scoped):
    """The receipt for rows that were accepted together."""

    owners = ("participant",)
    is_permanent = True

    sheet = models.CharField(max_length=40)
    source = models.CharField(max_length=200)
    who = models.CharField(max_length=150)
    participant = participant_field(null=True)
    at = models.DateTimeField()
    rows = models.PositiveIntegerField()
    warnings = models.TextField(blank=True)
    act = models.UUIDField(null=True, db_index=True)
    """It is shared by the receipts that were made in one go. Those of release 1.1.1 and before have none."""
    kept_by = models.CharField(max_length=40, blank=True, default="", db_default="")
    """The name of the `acts.Keeper` that it belongs to, if any."""

    def __str__(self) -> str:
        return f"Receipt {self.pk}"


class Edits(Scoped):
    """A receipt's rows as text, before and after, where its sheet is edited in place."""

    is_permanent = True

    receipt = models.OneToOneField(Submission, models.PROTECT, primary_key=True, related_name="+")
    columns = models.JSONField()
    before = models.JSONField()
    after = models.JSONField()

    def __str__(self) -> str:
        return f"The edits of receipt {self.pk}"


class Reversal(Scoped):
    """One receipt was undone by another."""

    owners = ("receipt__participant",)
    is_permanent = True

    receipt = models.OneToOneField(Submission, models.PROTECT, related_name="reversal")
    by = models.OneToOneField(Submission, models.PROTECT, related_name="reverts")
    reason = models.TextField()

    def __str__(self) -> str:
        return f"The reversal of receipt {self.receipt_id}"


class VersionedQuerySet(ScopedQuerySet):
    def current(self) -> "VersionedQuerySet":
        return self.filter(replaced_by=None)


class Versioned(Scoped):
    """A row that is replaced by a later submission, never edited."""

    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    # With an index here, SQLite would prefer it for "is null" and read every current row.
    replaced_by = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+", db_index=False)

    objects = VersionedQuerySet.as_manager()  # type: ignore[misc]

    class Meta:
        abstract = True


def one_current(name: str, *key: str) -> models.UniqueConstraint:
    parts = [Coalesce(part, 0) if part == "interval" else models.F(part) for part in key]
    return models.UniqueConstraint(*parts, condition=Q(replaced_by=None), name=f"one_current_{name}")


class Upload(Scoped):
    """A file between its preview and its confirmation."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        REFUSED = "REFUSED", "Refused"
        READY = "READY", "Ready"
        SAVED = "SAVED", "Saved"

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    sheet = models.CharField(max_length=40)
    filename = models.CharField(max_length=200)
    content = models.BinaryField()
    at = models.DateTimeField()
    status = models.CharField(max_length=8, choices=Status, default=Status.WAITING)
    report = models.JSONField(default=dict)
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")
    receipt = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+")
    options = models.JSONField(default=dict)
    """How to read the file: see `portal.files.options`."""

    def __str__(self) -> str:
        return self.filename

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        return Q(user=user.pk) if user else NOTHING


class SavedLayout(Scoped):
    """Named options for reading one kind of file. One with no participant belongs to the ISO's staff."""

    participant = participant_field(null=True)
    name = models.CharField(max_length=64)
    sheet = models.CharField(max_length=40)
    options = models.JSONField()
    who = models.CharField(max_length=150)
    at = models.DateTimeField()

    owners = ("participant",)

    class Meta:
        constraints = (
            models.UniqueConstraint(Coalesce("participant", models.Value("")), "name", name="one_layout_of_a_name"),
        )

    def __str__(self) -> str:
        return self.name


class Attachment(Scoped):
    """Kept in the database, so that one backup holds everything and every machine can serve it."""

    owners = ("participant",)
    is_permanent = True

    participant = participant_field()
    topic = models.CharField(max_length=100, db_index=True)
    filename = models.CharField(max_length=200)
    size = models.PositiveIntegerField()
    content = models.BinaryField()
    who = models.CharField(max_length=150)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.filename
