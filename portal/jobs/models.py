from django.db import models
from django.db.models import Q

from portal.accounts.models import participant_field
from portal.db.scoping import Scoped


class Job(Scoped):
    """The row is the truth; a Celery message only wakes a worker to look at it."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        RUNNING = "RUNNING", "Running"
        DONE = "DONE", "Done"
        FAILED = "FAILED", "Failed"

    owners = ("participant",)

    kind = models.CharField(max_length=40)
    title = models.TextField()
    params = models.JSONField(default=dict)
    key = models.CharField(max_length=200, blank=True)
    """At most one unfinished job has a key."""
    prerequisites = models.ManyToManyField("self", symmetrical=False, related_name="dependents")
    is_part = models.BooleanField(default=False)
    requested_by = models.CharField(max_length=150)
    participant = participant_field(null=True)
    status = models.CharField(max_length=8, choices=Status, default=Status.WAITING, db_index=True)
    claims = models.PositiveIntegerField(default=0)
    """Counts every start. Only the latest may write its result."""
    failures = models.PositiveSmallIntegerField(default=0)
    setbacks = models.PositiveSmallIntegerField(default=0)
    """Starts that a passing fault of the database or the machine cut short. They are not among the failures."""
    percent = models.PositiveSmallIntegerField(default=0)
    message = models.TextField(blank=True)
    link = models.TextField(blank=True)
    created_at = models.DateTimeField()
    started_at = models.DateTimeField(null=True)
    seen_at = models.DateTimeField()
    """When its worker last showed life, or a message was last sent. After a setback it lies ahead."""
    finished_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["key"], condition=~Q(key="") & ~Q(status="DONE"), name="one_unfinished_job")
        ]

    def __str__(self) -> str:
        return self.title

    @property
    def is_active(self) -> bool:
        return self.status in (self.Status.WAITING, self.Status.RUNNING)


class Pulse(models.Model):
    """When a worker last ran the scheduler's tick for a queue."""

    queue = models.CharField(primary_key=True, max_length=20)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.queue
