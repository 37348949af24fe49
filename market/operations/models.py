from django.db import models

from market.bidding.models import HourRow, IntervalRow, ResourceRow
from market.fields import region_field
from market.registry.models import OF_RESOURCE, Resource, Zone, resource_field
from market.rules.terms import SERVICE_NAMES, UPWARD, InstructionKind
from portal.db.fields import FixedField, choices_of
from portal.db.scoping import Scoped
from portal.intake.models import Submission, one_current
from portal.moved import keep

CALL_SOURCE = "call on reserves"
END_OF_CALL_SOURCE = "end of a call"
"""The sources of the receipts that calls write."""


def _instruction_kinds() -> list[tuple[str, str]]:
    """As a function, so that a new kind needs no migration."""
    return choices_of(InstructionKind)


class Instruction(IntervalRow):
    service = models.CharField(max_length=4, choices=_instruction_kinds)
    mw = FixedField(places=4)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [one_current("instruction", "date", "hour", "resource", "service", "interval")]
        indexes = [models.Index(fields=["date"])]


class Reading(IntervalRow):
    mwh = FixedField(places=4)
    mvarh = FixedField(places=4, null=True)
    """Positive is lagging: a unit produces reactive energy, or a load draws it."""

    class Meta:
        constraints = [one_current("reading", "date", "hour", "resource", "interval")]
        indexes = [models.Index(fields=["date", "resource"])]


class EnergyPrice(HourRow):
    is_public = True

    interval = models.PositiveSmallIntegerField(null=True)
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    price = FixedField(places=5)

    class Meta:
        constraints = [one_current("energy_price", "date", "hour", "zone", "interval")]


class ResourcePrice(IntervalRow):
    """A resource's own price for the energy that it is instructed to give (§8.11.2-8.11.3A)."""

    price = FixedField(places=5)

    class Meta:
        constraints = [one_current("resource_price", "date", "hour", "resource", "interval")]


class BackDown(IntervalRow):
    mw = FixedField(places=4)
    price = FixedField(places=5)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [one_current("back_down", "date", "hour", "resource", "interval")]


class BlackStart(ResourceRow):
    mwh = FixedField(places=4)
    succeeded = models.BooleanField()

    class Meta:
        constraints = [one_current("black_start", "date", "hour", "resource")]


class VoltageSchedule(ResourceRow):
    """The voltage that a unit must hold at its interconnection point (§8.2.3.4)."""

    kv = FixedField()
    tolerance_kv = FixedField()
    mvar = FixedField(null=True)
    """The reactive power that it is ordered to produce or, if negative, to absorb."""
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [one_current("voltage_schedule", "date", "hour", "resource")]


class PowerFactorBand(Scoped):
    """A resource's own band of power factor, or its exemption from any, for some dates (§8.2.3.4)."""

    owners = OF_RESOURCE

    resource = resource_field()
    valid_from = models.DateField()
    valid_to = models.DateField(null=True)
    lagging = FixedField(places=3, null=True)
    leading = FixedField(places=3, null=True)
    exempt = models.BooleanField()
    reason = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["resource", "valid_from"], name="one_power_factor_band")]

    def __str__(self) -> str:
        return f"Power factor band of {self.resource_id} from {self.valid_from}"


class MissingCurve(Scoped):
    """An hour that began while the resource held reserve and had no energy bid curve (§8.5.3.2)."""

    owners = OF_RESOURCE

    date = models.DateField()
    hour = models.PositiveSmallIntegerField()
    resource = resource_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "hour", "resource"], name="one_missing_curve")]

    def __str__(self) -> str:
        return f"{self.resource_id}, {self.date} hour {self.hour}"


class BlackStartNeed(Scoped):
    """The Black Start capability that the ISO's studies ask of a zone, from a date (§8.2.3.5)."""

    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    valid_from = models.DateField()
    mw = FixedField()
    units = models.PositiveSmallIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["zone", "valid_from"], name="one_black_start_need")]

    def __str__(self) -> str:
        return f"Black Start need of {self.zone_id} from {self.valid_from}"


class DemandForecast(HourRow):
    """The ISO's own forecast of a zone's demand (§8.5.1)."""

    is_public = True

    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    mw = FixedField()

    class Meta:
        constraints = [one_current("demand_forecast", "date", "hour", "zone")]


class ReserveCall(Scoped):
    class Kind(models.TextChoices):
        RESERVE = "RESERVE", "Reserve only"
        UP = "UP", "Energy up"
        DOWN = "DOWN", "Energy down"

    kind = models.CharField(max_length=7, choices=Kind, default=Kind.RESERVE, db_default="RESERVE")
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    first_interval = models.PositiveSmallIntegerField()
    last_interval = models.PositiveSmallIntegerField()
    """It is an interval of the hour in which the call ends, which may be a later one."""
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    ended_early = models.BooleanField(default=False)
    mw = FixedField()
    """The MW wanted, as last raised."""
    contingency = models.BooleanField()
    called_mw = FixedField()
    """The least that was called in any of its intervals."""
    proposed_prices = models.JSONField()
    """Text by interval, where 7 is the next hour's first. An interval in which nothing set a price is left out."""
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    priced_at = models.DateTimeField(null=True)
    adopted_prices = models.JSONField(default=dict)
    """The proposed prices as they stood when they were adopted, in the same form."""
    replaces = models.ForeignKey(Resource, models.PROTECT, null=True, related_name="+", db_index=False)
    """The unit for whose lost energy it was made."""

    def __str__(self) -> str:
        way = "" if self.kind == self.Kind.RESERVE else f" {self.kind.lower()}"
        return f"Call for {self.mw:.2f} MW{way} in {self.region}, {self.date} hour {self.hour}"

    @property
    def has_intervals(self) -> bool:
        """A call that was ended before it began has none."""
        return self.ends_at > self.starts_at

    @property
    def sign(self) -> int:
        """Its MW and its shares' are above 0. Times this, they count toward more supply, as instructions do."""
        return -1 if self.kind == self.Kind.DOWN else 1


class CalledReserve(Scoped):
    """What one call, or one raise of it, added to an instruction."""

    call = models.ForeignKey(ReserveCall, models.PROTECT, related_name="shares")
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    interval = models.PositiveSmallIntegerField()
    resource = resource_field(db_index=False)
    service = models.CharField(
        max_length=4, choices=[*((str(code), SERVICE_NAMES[code]) for code in UPWARD), ("SUPP", "Supplemental energy")]
    )
    mw = FixedField(places=4)
    lead_mw = FixedField(places=4, default=0)
    """How far above its mean over the interval a resource that is still ramping ends it."""
    started_at = models.DateTimeField()
    """When the call, or the raise, began."""
    released_at = models.DateTimeField(null=True)
    """When it was taken back: by ending the call, replacing a unit that is out, or lowering the instruction."""

    def __str__(self) -> str:
        return f"{self.resource_id}, {self.date} hour {self.hour}, interval {self.interval}"


class Label(Scoped):
    """A non-conforming resource cannot set a call's price from this hour to the end of the day (§2.5.22.11)."""

    owners = OF_RESOURCE

    resource = resource_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    reason = models.TextField()
    is_automatic = models.BooleanField()
    lifted_at = models.DateTimeField(null=True)
    is_overruled = models.BooleanField(default=False)
    """Whether the operator lifted it, so that no reading brings it back."""

    def __str__(self) -> str:
        return f"{self.resource_id}, non-conforming on {self.date}"


keep(__name__, "market.bidding.models", "CurvePoint")
keep(__name__, "market.outages.models", "Outage")
