from django.db import models

from market.fields import market_field, region_field, service_field, traded_service_field
from market.registry.models import OF_RESOURCE, Zone, resource_field
from market.rules.terms import AUCTIONED
from portal.accounts.models import User, participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission, Versioned, one_current
from portal.moved import keep


class HourRow(Versioned):
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.date}, hour {self.hour}"


class ResourceRow(HourRow):
    owners = OF_RESOURCE

    resource = resource_field(db_index=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.resource_id}, {super().__str__()}"


class IntervalRow(ResourceRow):
    interval = models.PositiveSmallIntegerField(null=True)

    class Meta:
        abstract = True


class Schedule(ResourceRow):
    market = market_field()
    mw = FixedField(places=4)
    on_demand_mw = FixedField(places=4)
    gmm = FixedField(places=6, null=True)
    """The loss factor as it stood when the row was sent. The one that counts is the `LossFactor`."""
    revised = models.BooleanField(default=False, db_default=False)

    class Meta:
        constraints = [one_current("schedule", "date", "hour", "resource", "market")]
        indexes = [models.Index(fields=["date", "resource"])]


class LossFactor(ResourceRow):
    """The ISO's Generation Meter Multiplier. It holds whether or not the resource has a schedule."""

    market = market_field()
    gmm = FixedField(places=6)

    class Meta:
        constraints = [one_current("loss_factor", "date", "hour", "resource", "market")]
        indexes = [models.Index(fields=["date", "resource"])]


class BidTerms(models.Model):
    service = service_field(AUCTIONED)
    mw = FixedField()
    price = FixedField(null=True)
    self_provided = models.BooleanField()
    delay_min = FixedField()
    contingency_only = models.BooleanField()
    same_capacity = models.BooleanField()
    ramp_mw_min = FixedField(places=6, null=True)
    min_mw = FixedField(places=4, null=True)
    max_mw = FixedField(places=4, null=True)
    curtailment_hours = FixedField(null=True)
    scheduling_point = models.CharField(max_length=200, blank=True)
    interchange_id = models.CharField(max_length=200, blank=True)
    control_area = models.CharField(max_length=200, blank=True)
    nerc_tag = models.CharField(max_length=200, blank=True)
    contract_ref = models.CharField(max_length=200, blank=True)

    class Meta:
        abstract = True


class Bid(ResourceRow, BidTerms):
    market = market_field()
    iso_ordered = models.BooleanField()
    revised = models.BooleanField(default=False, db_default=False)
    """It was sent after the gate, in place of the version before it."""

    class Meta:
        constraints = [one_current("bid", "date", "hour", "market", "resource", "service")]
        indexes = [models.Index(fields=["date", "resource"])]

    def __str__(self) -> str:
        return f"{self.market} {self.service} of {super().__str__()}"


class StandingBid(Scoped, BidTerms):
    owners = OF_RESOURCE

    resource = resource_field()
    hours = models.CharField(max_length=200)
    first_date = models.DateField()
    last_date = models.DateField(null=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    filled_through = models.DateField(null=True)
    ended_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"standing bid {self.pk}"


class CurvePoint(ResourceRow):
    mw = FixedField(places=4)
    price = FixedField(places=5)
    ramp_mw_min = FixedField(places=6, null=True)

    class Meta:
        db_table = "operations_curvepoint"  # Its name in stored databases.
        indexes = [models.Index(fields=["date", "hour", "resource"])]


class Ruling(HourRow):
    """From an exported case: how a market judged a certificate, where the case's other files cannot show it."""

    owners = OF_RESOURCE

    market = market_field()
    resource = resource_field()
    service = service_field(AUCTIONED)
    eligible = models.BooleanField()
    paid_as_bid = models.BooleanField()

    class Meta:
        db_table = "clearing_ruling"  # Its name in stored databases.
        indexes = [models.Index(fields=["date"])]


class Requirement(HourRow):
    is_public = True

    market = market_field()
    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()

    class Meta:
        constraints = [one_current("requirement", "date", "hour", "market", "zone", "service")]


class Congestion(HourRow):
    is_public = True

    market = market_field()

    class Meta:
        constraints = [one_current("congestion", "date", "hour", "market")]


class HourlySetting(HourRow):
    is_public = True

    name = models.CharField(max_length=40)
    value = FixedField(places=6)
    market = market_field(blank=True)
    """Only the percentages have one."""

    class Meta:
        constraints = [one_current("hourly_setting", "date", "hour", "name", "market")]


class Deferral(HourRow):
    """MW of a Day-Ahead requirement that are put off to the Hour-Ahead market (§8.5.4(e))."""

    is_public = True

    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()

    class Meta:
        constraints = [one_current("deferral", "date", "hour", "zone", "service")]


class Advisory(Scoped):
    """A Day-Ahead market's first clearing, which binds nobody, and the time for revising its congested hours."""

    is_public = True

    date = models.DateField(db_index=True)
    run = models.PositiveBigIntegerField()
    """The number of its market run, which is never published."""
    shown_at = models.DateTimeField(null=True)
    ends_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    """When the market went on to be cleared for good, or was reopened."""

    def __str__(self) -> str:
        return f"advisory clearing of {self.date}"


class Forecast(Scoped):
    """A requirement as published ahead of its gate (§8.5.1)."""

    is_public = True

    market = market_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()
    as_of = models.DateTimeField()
    inputs = models.CharField(max_length=64)
    """A digest of what it was worked out from."""

    def __str__(self) -> str:
        return f"{self.service} for {self.date}, hour {self.hour}"


class StandingTrade(Scoped):
    """A trade that both sides agree to once, and that is then entered in each Day-Ahead market as it opens."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        AGREED = "AGREED", "Agreed"
        ENDED = "ENDED", "Ended"

    owners = ("seller", "buyer")

    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    service = traded_service_field()
    seller = participant_field()
    buyer = participant_field()
    hours = models.CharField(max_length=200)
    mw = FixedField(places=4)
    first_date = models.DateField()
    last_date = models.DateField(null=True)
    awaits = participant_field(null=True)
    """The side that has yet to agree."""
    status = models.CharField(max_length=10, choices=Status)
    warned_through = models.DateField(null=True)
    """The last day of which both sides were told that it could not be entered."""

    def __str__(self) -> str:
        return f"standing trade {self.pk}"


class Trade(Scoped):
    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        MISMATCHED = "MISMATCHED", "Mismatched"
        MATCHED = "MATCHED", "Matched"
        CANCELLED = "CANCELLED", "Cancelled"
        LAPSED = "LAPSED", "Lapsed"

    UNMATCHED = (Status.WAITING, Status.MISMATCHED)
    owners = ("seller", "buyer")

    market = market_field()
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    service = traded_service_field()
    seller = participant_field()
    buyer = participant_field()
    mw = FixedField(places=4)
    awaits = participant_field(null=True)
    """The side that has yet to agree."""
    status = models.CharField(max_length=10, choices=Status)
    mismatch = models.TextField(blank=True)
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    matched_by = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+")
    """The other side's receipt, if that side agreed by sending the same terms."""
    standing_trade = models.ForeignKey(StandingTrade, models.PROTECT, null=True, related_name="trades")

    def __str__(self) -> str:
        return (
            f"{self.mw:.2f} MW of {self.service} from {self.seller_id} to {self.buyer_id}, {self.date} hour {self.hour}"
        )


keep(__name__, "market.timetable.models", "Gate", "Correction")
