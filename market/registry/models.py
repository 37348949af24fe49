from typing import Any

from django.db import models
from django.db.models import Q

from market.fields import service_field
from market.rules.terms import ResourceKind, Service
from portal.accounts.models import Participant, participant_field
from portal.db.fields import FixedField, choices_of
from portal.db.scoping import Scoped, ScopedQuerySet
from portal.moved import keep

OF_RESOURCE = ("resource__sc",)


class Zone(Scoped):
    is_public = True

    code = models.CharField(primary_key=True, max_length=64)
    name = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return self.code


class Terms(Scoped):
    """The facts of a resource that can change."""

    max_mw = FixedField(places=4)
    min_mw = FixedField(places=4)
    ramp_mw_min = FixedField(places=6, null=True)
    hydro = models.BooleanField()
    firm = models.BooleanField()
    dynamic = models.BooleanField()
    mss = models.BooleanField()
    energy_mwh = FixedField(places=4, null=True)
    """What a unit with storage can hold."""

    class Meta:
        abstract = True


TERMS = ("max_mw", "min_mw", "ramp_mw_min", "hydro", "firm", "dynamic", "mss", "energy_mwh")


class Resource(Terms):
    class Status(models.TextChoices):
        PENDING = "PENDING", "Pending"
        APPROVED = "APPROVED", "Approved"
        REJECTED = "REJECTED", "Rejected"

    owners = ("sc",)

    code = models.CharField(primary_key=True, max_length=64)
    sc = participant_field()
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=16, choices=choices_of(ResourceKind))
    name = models.CharField(max_length=200, blank=True)
    owner_email = models.CharField(max_length=200, blank=True)
    system_unit = models.ForeignKey("self", models.PROTECT, null=True, related_name="parts")
    intertie = models.CharField(max_length=64, blank=True, default="", db_default="")
    contact = models.CharField(max_length=200, blank=True, default="", db_default="")
    """Who answers for it at any hour, and how to reach them (§8.4.5)."""
    status = models.CharField(max_length=8, choices=Status, default=Status.APPROVED)
    first_date = models.DateField(null=True)
    """The first Trading Day for which a missing meter reading is flagged."""
    must_run = models.BooleanField(default=False, db_default=False)
    """It takes Dispatch Notices, and its planned outages need the operator's approval (§9.1)."""

    def __str__(self) -> str:
        return self.code


def resource_field(**options: Any) -> Any:
    return models.ForeignKey(Resource, models.PROTECT, **{"related_name": "+", **options})


class FormerTerms(Terms):
    """What held before a change, so that days already cleared are settled as they were cleared."""

    owners = OF_RESOURCE

    resource = resource_field()
    through_date = models.DateField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["resource", "through_date"], name="one_former_terms")]

    def __str__(self) -> str:
        return f"{self.resource_id} through {self.through_date}"


class RemedyQuerySet(ScopedQuerySet):
    def in_force(self) -> "RemedyQuerySet":
        return self.filter(called_off_at=None)


class Remedy(Scoped):
    """A decision of the ISO that takes stored rows out of open markets, and puts them back if it is called off."""

    reason = models.TextField(blank=True)
    who = models.CharField(max_length=150, blank=True)
    at = models.DateTimeField(null=True)
    """None if it came with a case."""
    undo = models.JSONField(default=dict)
    """What calling it off needs: the receipts that removed rows, and the former end of each thing that it shortened."""
    called_off_at = models.DateTimeField(null=True)

    objects = RemedyQuerySet.as_manager()  # type: ignore[misc]

    class Meta:
        abstract = True


class Restriction(Remedy):
    """A participant that is suspended from bidding and trading, or that leaves. It still reads, and pays its bills."""

    class Kind(models.TextChoices):
        SUSPENDED = "SUSPENDED", "Suspended"
        LEAVING = "LEAVING", "Leaves"

    owners = ("sc",)

    sc = participant_field()
    kind = models.CharField(max_length=12, choices=Kind)
    last_date = models.DateField(null=True)
    """The last Trading Day of a participant that leaves."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["sc", "kind"], condition=Q(called_off_at=None), name="one_restriction")
        ]

    def __str__(self) -> str:
        return f"{self.sc_id} leaves after {self.last_date}" if self.last_date else f"{self.sc_id} is suspended"


class Retirement(Remedy):
    """A resource's last Trading Day. One that moves to another SC or zone goes on as its successor."""

    owners = ("resource__sc", "successor__sc")

    resource = resource_field()
    last_date = models.DateField()
    successor = resource_field(null=True)
    part_of = models.ForeignKey("self", models.PROTECT, null=True, related_name="parts")
    """The retirement of its System Unit."""
    departure = models.ForeignKey(Restriction, models.PROTECT, null=True, related_name="retirements")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["resource"], condition=Q(called_off_at=None), name="one_retirement")
        ]

    def __str__(self) -> str:
        return f"{self.resource_id} {'moves' if self.successor_code else 'retires'} after {self.last_date}"

    @property
    def successor_code(self) -> str | None:
        """Calling off a move deletes the successor, and keeps its code."""
        code: str | None = self.successor_id or self.undo.get("successor")
        return code


class Certificate(Scoped):
    owners = OF_RESOURCE

    resource = resource_field(related_name="certificates")
    service = service_field()
    mw = FixedField(places=4)
    valid_from = models.DateField()
    valid_to = models.DateField(null=True)
    rate_cap = FixedField(null=True)
    withdrawn_at = models.DateTimeField(null=True)
    issued_at = models.DateTimeField(null=True)
    """None if it came with a case."""

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["resource", "service", "valid_from"],
                condition=Q(withdrawn_at=None),
                name="one_certificate_a_start",
            )
        ]

    def __str__(self) -> str:
        return f"{self.resource_id} {self.service} certificate from {self.valid_from}"


class Suspension(Scoped):
    owners = ("certificate__resource__sc",)

    certificate = models.ForeignKey(Certificate, models.PROTECT, related_name="suspensions")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    reason = models.TextField()

    def __str__(self) -> str:
        return f"Suspension of the {self.certificate}"


class Contract(Scoped):
    owners = OF_RESOURCE

    resource = resource_field()
    service = service_field([Service.VS, Service.BS, Service.RR])
    valid_from = models.DateField()
    valid_to = models.DateField(null=True)
    monthly_payment = FixedField(null=True)
    """None for Replacement, which has the last three terms instead."""
    energy_price = FixedField(places=5)
    startup_payment = FixedField()
    mw = FixedField(places=4, null=True)
    capacity_price = FixedField(null=True)
    approval = models.CharField(max_length=200, blank=True, default="", db_default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["resource", "service", "valid_from"], name="one_contract_a_start")
        ]

    def __str__(self) -> str:
        return f"{self.resource_id} {self.service} contract"


class ContractRuling(Scoped):
    """From an exported case: how a Day-Ahead market judged the certificate behind a Replacement contract."""

    owners = OF_RESOURCE

    date = models.DateField()
    resource = resource_field()
    mw = FixedField(null=True)
    """What the certificate allowed of the contract, or None if it was not good."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "resource"], name="one_contract_ruling")]

    def __str__(self) -> str:
        return f"Ruling on {self.resource_id}'s contract for {self.date}"


class Setting(Scoped):
    is_public = True

    name = models.CharField(max_length=40)
    value = models.CharField(max_length=200)
    effective_from = models.DateField(null=True)

    def __str__(self) -> str:
        return self.name


class ResourceEvent(Scoped):
    """An entry of a resource's timeline."""

    owners = ("sc",)
    is_permanent = True

    # An entry outlives a resource that is deleted, and stays with that SC if another takes the code.
    resource = models.ForeignKey(Resource, models.DO_NOTHING, db_constraint=False, related_name="+")
    sc = models.ForeignKey(Participant, models.DO_NOTHING, db_constraint=False, null=True, related_name="+")
    service = service_field(blank=True)
    at = models.DateTimeField()
    who = models.CharField(max_length=150)
    event = models.TextField()
    detail = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.event


keep(__name__, "market.fields", "market_field", "region_field")
