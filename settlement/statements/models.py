from django.db import models

from market.fields import region_field, service_field
from market.registry.models import OF_RESOURCE, Zone, resource_field
from portal.accounts.models import participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission, Versioned, one_current
from settlement.charges.glossary import GLOSSARY

CHARGES = [(str(code), entry.name) for code, entry in GLOSSARY.items()]
LINE_MARKETS = [("DA", "Day-Ahead"), ("HA", "Hour-Ahead"), ("RT", "Real time")]
PLACES = 8
"""Of a line's quantity and rate as stored. Its amount was worked out from the exact ones."""


def charge_choices() -> list[tuple[str, str]]:
    """Migrations name this function and not its result, so a new charge needs no migration."""
    return [(str(code), entry.name) for code, entry in GLOSSARY.items()]


class Settlement(Scoped):
    """One version of a Trading Day's statements."""

    is_permanent = True

    date = models.DateField()
    version = models.PositiveSmallIntegerField()
    issued_at = models.DateTimeField()
    dispute_until = models.DateTimeField()
    estimated_intervals = models.PositiveIntegerField()
    digest = models.CharField(max_length=64)
    """Of its lines and of what it leaves for later days; see `digests`."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "version"], name="one_settlement_a_version")]

    def __str__(self) -> str:
        return f"Settlement of {self.date}, version {self.version}"


class Draft(Scoped):
    """A settlement that moved an SC's total too far to be issued unseen.

    It is no `Settlement`, so nothing that reads statements can meet it. Releasing it settles the day again.
    """

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        RELEASED = "RELEASED", "Released"
        DISCARDED = "DISCARDED", "Discarded"
        REPLACED = "REPLACED", "Replaced"

    date = models.DateField(db_index=True)
    made_at = models.DateTimeField()
    digest = models.CharField(max_length=64)
    review_amount = FixedField()
    moves = models.JSONField()
    """For each SC its code, its total and what that is compared with, the largest move first."""
    usual_totals = models.JSONField(default=dict)
    """For each SC whose total is far from its recent ones, their median."""
    largest_lines = models.JSONField()
    status = models.CharField(max_length=9, choices=Status, default=Status.WAITING)
    is_outdated = models.BooleanField(default=False)
    """Whether an input of the day has changed since."""
    decided_by = models.CharField(max_length=150, blank=True)
    reason = models.TextField(blank=True)
    settlement = models.OneToOneField(Settlement, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Draft settlement of {self.date}"


class HeldReading(Scoped):
    """An SC's meter reading that counts for nothing until Settlements accepts it."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        ACCEPTED = "ACCEPTED", "Accepted"
        REJECTED = "REJECTED", "Rejected"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"
        REPLACED = "REPLACED", "Replaced"

    owners = OF_RESOURCE

    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    interval = models.PositiveSmallIntegerField(null=True)
    resource = resource_field()
    mwh = FixedField(places=4)
    mvarh = FixedField(places=4, null=True)
    why_held = models.CharField(max_length=200)
    status = models.CharField(max_length=9, choices=Status, default=Status.WAITING, db_index=True)
    decided_by = models.CharField(max_length=150, blank=True)
    decision = models.TextField(blank=True)

    def __str__(self) -> str:
        place = f"{self.resource_id}, {self.date} hour {self.hour}"
        return f"Held reading of {place}" + (f", interval {self.interval}" if self.interval else "")


class Decision(Scoped):
    is_permanent = True

    who = models.CharField(max_length=150)
    at = models.DateTimeField()
    reason = models.TextField(blank=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.who}: {self.reason}"


class Consent(Decision):
    """The operator's consent to making a day final although it has estimates."""

    settlement = models.OneToOneField(Settlement, models.PROTECT, related_name="consent")


class Finalisation(Decision):
    settlement = models.OneToOneField(Settlement, models.PROTECT, related_name="finalisation")


class Statement(Scoped):
    owners = ("sc",)
    is_permanent = True

    settlement = models.ForeignKey(Settlement, models.PROTECT, related_name="statements")
    sc = participant_field()
    date = models.DateField(db_index=True)
    version = models.PositiveSmallIntegerField()
    total = FixedField()
    change = FixedField(null=True)
    """The total less that of the version before."""
    estimates = models.JSONField()
    """Intervals with no meter reading, by resource."""
    by_charge = models.JSONField()
    by_hour = models.JSONField()
    """These two list each charge or hour with its total as text."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["settlement", "sc"], name="one_statement_an_sc")]

    def __str__(self) -> str:
        return f"Statement for {self.sc_id}, {self.date}" + (f", version {self.version}" if self.version > 1 else "")


class Line(Scoped):
    owners = ("statement__sc",)
    is_permanent = True

    statement = models.ForeignKey(Statement, models.PROTECT, related_name="lines")
    hour = models.PositiveSmallIntegerField(null=True)
    charge = models.CharField(max_length=32, choices=charge_choices)
    market = models.CharField(max_length=2, choices=LINE_MARKETS, blank=True)
    service = models.CharField(max_length=4, blank=True)
    region = region_field(blank=True)
    resource = models.CharField(max_length=64, blank=True)
    quantity = FixedField(places=PLACES, null=True)
    rate = FixedField(places=PLACES, null=True)
    amount = FixedField()
    working = models.JSONField()

    def __str__(self) -> str:
        hour = f"hour {self.hour}" if self.hour else ""
        parts = (self.get_charge_display(), self.resource, self.market, self.service, hour)
        return ", ".join(part for part in parts if part)


class InputChange(Scoped):
    """Marks a settled day for recalculation. Every SC sees the cause; only its own sees the detail."""

    date = models.DateField(db_index=True)
    at = models.DateTimeField()
    cause = models.CharField(max_length=200)
    sc = participant_field(null=True)
    detail = models.TextField()
    settled_by = models.ForeignKey(Settlement, models.PROTECT, null=True, related_name="causes")
    dispute = models.ForeignKey("Dispute", models.PROTECT, null=True, related_name="reminders")
    """Set on the reminder of an accepted dispute, which stays until a version settles that dispute."""

    def __str__(self) -> str:
        return self.cause


class Fee(Versioned):
    owners = ("sc",)

    date = models.DateField()
    sc = participant_field()
    charge = models.CharField(max_length=32, choices=charge_choices)
    reference = models.CharField(max_length=200)
    amount = FixedField()

    class Meta:
        constraints = [one_current("fee", "date", "sc", "charge", "reference")]

    def __str__(self) -> str:
        return f"{self.get_charge_display()} for {self.sc_id}, {self.date}"


class Interchange(Versioned):
    """Staff's word that a day's imports and exports flowed as scheduled, where they have no reading."""

    date = models.DateField()
    reference = models.CharField(max_length=200, blank=True)

    class Meta:
        constraints = [one_current("interchange", "date")]

    def __str__(self) -> str:
        return f"Confirmed interchange of {self.date}"


class Carried(Scoped):
    """What a settled day leaves for later ones. A row with no settlement came with an exported case."""

    is_permanent = True

    settlement = models.ForeignKey(Settlement, models.PROTECT, null=True, related_name="+")
    date = models.DateField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return str(self.date)


class HeldHour(Carried):
    hour = models.PositiveSmallIntegerField()
    resource = resource_field()
    service = service_field()
    value = models.TextField()
    """An exact fraction, like the two of `DailyUse`."""
    rescinded = FixedField()
    delivered = models.BooleanField()


class DailyUse(Carried):
    sc = participant_field()
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    demand = models.TextField()
    exports = models.TextField()


class BlackStartDay(Carried):
    resource = resource_field()
    cleared = models.BooleanField()
    paid = FixedField()


class Dispute(Scoped):
    class Status(models.TextChoices):
        OPEN = "OPEN", "Submitted"
        ACCEPTED = "ACCEPTED", "Accepted"
        REJECTED = "REJECTED", "Rejected"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    owners = ("line__statement__sc",)

    line = models.ForeignKey(Line, models.PROTECT, related_name="disputes")
    """The first of its lines, which are all on one statement."""
    lines = models.ManyToManyField(Line, related_name="covering_disputes")
    amount = FixedField(default=0)
    """The total of its lines."""
    raised_at = models.DateTimeField()
    reason = models.TextField()
    expected_amount = FixedField()
    accepted_amount = FixedField(null=True)
    """What the ISO agrees that its lines should come to."""
    status = models.CharField(max_length=9, choices=Status, default=Status.OPEN)
    decision = models.TextField(blank=True)
    settled_by = models.ForeignKey(Statement, models.PROTECT, null=True, related_name="+")
    changed_amount = FixedField(null=True)
    """What the versions since have really changed: its lines, and its adjustment."""
    adjustment = models.ForeignKey(Fee, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Dispute {self.pk}"


class DisputeMessage(Scoped):
    owners = ("dispute__line__statement__sc",)
    is_permanent = True

    dispute = models.ForeignKey(Dispute, models.PROTECT, related_name="messages")
    at = models.DateTimeField()
    who = models.CharField(max_length=150)
    side = models.CharField(max_length=64)
    text = models.TextField()

    def __str__(self) -> str:
        return self.text
