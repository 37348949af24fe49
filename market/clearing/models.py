from django.db import models
from django.db.models import Q

from market.bidding.models import Bid, HourRow
from market.fields import market_field, region_field, service_field
from market.registry.models import OF_RESOURCE, Zone, resource_field
from market.rules.outcomes import Verdict
from market.rules.terms import AUCTIONED, MARKET_NAMES, AwardKind, Market
from market.timetable.models import Correction
from portal.db.fields import FixedField
from portal.db.scoping import Scoped, ScopedQuerySet, Viewer
from portal.intake.models import Submission, one_current
from portal.moved import keep

_ALL_MARKETS = [(str(code), name) for code, name in {**MARKET_NAMES, Market.RT: "Real time"}.items()]
_VERDICT_NAMES = {
    Verdict.FORCED_BACK: "Forced buy-back",
    Verdict.ZONE_FULL: "Zone maximum",
    Verdict.INTERTIE_FULL: "Intertie limit",
    Verdict.FOR_MINIMUM: "Zone minimum",
}


class ZoneLimit(HourRow):
    is_public = True

    market = market_field()
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    service = service_field(AUCTIONED)
    min_mw = FixedField(null=True)
    max_mw = FixedField(null=True)

    class Meta:
        constraints = [one_current("zone_limit", "date", "hour", "market", "zone", "service")]


class IntertieLimit(HourRow):
    is_public = True

    market = market_field()
    intertie = models.CharField(max_length=64)
    up_mw = FixedField(null=True)
    down_mw = FixedField(null=True)

    class Meta:
        constraints = [one_current("intertie_limit", "date", "hour", "market", "intertie")]


class Amendment(HourRow):
    is_public = True

    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()
    step = models.PositiveSmallIntegerField(null=True)
    """The number under which the outages that it knew are kept. Without one it knows the Day-Ahead market's."""

    class Meta:
        indexes = [models.Index(fields=["date"])]


class Withdrawal(HourRow):
    """A Day-Ahead bid's losing MW, closed to later amendments."""

    owners = OF_RESOURCE

    resource = resource_field()
    service = service_field(AUCTIONED)
    after_amendments = models.PositiveSmallIntegerField()
    """How many of the hour's amendments came before it."""

    class Meta:
        indexes = [models.Index(fields=["date"])]


class Transfer(Scoped):
    """An SC's request to move held capacity to another of its resources, and the ISO's answer (§8.5.5)."""

    class Status(models.TextChoices):
        REQUESTED = "REQUESTED", "Requested"
        APPROVED = "APPROVED", "Approved"
        REJECTED = "REJECTED", "Rejected"
        CANCELLED = "CANCELLED", "Cancelled"
        LAPSED = "LAPSED", "Lapsed"

    owners = ("from_resource__sc",)

    market = market_field(blank=True)
    """DA if it was approved before the Hour-Ahead gate, HA if after it, and empty until it is approved."""
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    service = service_field(AUCTIONED)
    from_resource = resource_field()
    to_resource = resource_field(db_index=False)
    mw = FixedField(places=4)
    status = models.CharField(max_length=9, choices=Status, db_index=True)
    reason = models.TextField(blank=True)
    """Why it was rejected or cancelled."""
    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    decided_at = models.DateTimeField(null=True)
    step = models.PositiveSmallIntegerField(null=True)
    """Its place among the hour's HA transfers and purchases, set when it is first carried out."""
    certified_mw = FixedField(places=4, null=True)
    """From an exported case: how the market judged the target's certificate."""

    def __str__(self) -> str:
        ends = f"from {self.from_resource_id} to {self.to_resource_id}"
        return f"{self.mw:.2f} MW of {self.service} {ends}, {self.date} hour {self.hour}"


class Purchase(HourRow):
    """The operator's order to buy more after the Hour-Ahead market (§8.5.5)."""

    is_public = True

    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()
    step = models.PositiveSmallIntegerField(null=True)
    """Its place among the hour's HA transfers and purchases, set when it is first carried out."""
    is_ruled = models.BooleanField()
    """From an exported case: whether `uncertified` says how the market judged the certificates."""
    uncertified = models.TextField(blank=True)

    class Meta:
        indexes = [models.Index(fields=["date"])]

    def __str__(self) -> str:
        return f"{self.mw} MW of {self.service} in {self.zone}, {self.date} hour {self.hour}"


class MarketRun(Scoped):
    """One clearing of a market, an amendment, an HA transfer or a purchase. Its results count once it is published."""

    is_public = True

    market = models.CharField(max_length=2, choices=_ALL_MARKETS)
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField(null=True)
    amendment = models.ForeignKey(Amendment, models.PROTECT, null=True, related_name="runs")
    correction = models.ForeignKey(Correction, models.PROTECT, null=True, related_name="+")
    published_at = models.DateTimeField(null=True)
    superseded_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Run {self.pk}"


class ResultQuerySet(ScopedQuerySet):
    def current(self) -> "ResultQuerySet":
        return self.filter(run__published_at__isnull=False, run__superseded_at=None)


class Result(Scoped):
    is_permanent = True

    run = models.ForeignKey(MarketRun, models.PROTECT, related_name="+")
    market = market_field()
    date = models.DateField()
    hour = models.PositiveSmallIntegerField()

    objects = ResultQuerySet.as_manager()  # type: ignore[misc]

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.market} {getattr(self, 'service', '')} {self.date}, hour {self.hour}"

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        return super().scope(user) & Q(run__published_at__isnull=False)


class Auction(Result):
    is_public = True

    region = region_field()
    service = service_field(AUCTIONED)
    requirement_mw = FixedField()
    self_provided_mw = FixedField()
    need_mw = FixedField()
    bought_mw = FixedField()
    shortfall_mw = FixedField()
    price = FixedField(null=True)
    unmet_minimum_mw = FixedField(default=0)
    offered_mw = FixedField()
    """Available when the auction ran. Only staff see it."""

    class Meta:
        indexes = [models.Index(fields=["date", "hour"])]


class Award(Result):
    """An hour's rows are stored in the order in which they were made. A MOVED_OUT is followed by its MOVED_IN."""

    owners = OF_RESOURCE

    market = models.CharField(max_length=2, choices=_ALL_MARKETS)
    resource = resource_field(db_index=False)
    service = service_field(AUCTIONED)
    kind = models.CharField(
        max_length=9,
        choices=[
            (AwardKind.SOLD.value, "Sold"),
            (AwardKind.AMENDED.value, "Amended"),
            (AwardKind.SELF.value, "Self-provided"),
            (AwardKind.BUY_BACK.value, "Buy-back"),
            (AwardKind.MOVED_OUT.value, "Moved out"),
            (AwardKind.MOVED_IN.value, "Moved in"),
            (AwardKind.CONTRACT.value, "Under contract"),
        ],
    )
    mw = FixedField()
    price = FixedField(null=True)
    of_self_provision = models.BooleanField()
    iso_ordered = models.BooleanField()

    class Meta:
        indexes = [models.Index(fields=["date", "hour"])]


class SpareBid(Result):
    region = region_field()
    service = service_field(AUCTIONED)
    price = FixedField()


class Outcome(Result):
    owners = OF_RESOURCE

    bid = models.ForeignKey(Bid, models.PROTECT, related_name="+", db_index=False, null=True)
    """None for a contract, and for a forced buy-back of a holding that had no Hour-Ahead row."""
    region = region_field()
    resource = resource_field(db_index=False)
    service = service_field(AUCTIONED)
    offered_mw = FixedField()
    bid_price = FixedField(null=True)
    verdict = models.CharField(
        max_length=16,
        choices=[(each.value, _VERDICT_NAMES.get(each, each.replace("_", " ").capitalize())) for each in Verdict],
    )
    available_mw = FixedField()
    awarded_mw = FixedField()
    clearing_price = FixedField(null=True)
    cause = models.CharField(max_length=16, blank=True)
    note = models.TextField(blank=True)
    paid_as_bid = models.BooleanField()

    class Meta:
        indexes = [models.Index(fields=["date", "hour", "resource"])]


class Saving(Result):
    """The rational buyer's choice in one region, beside plain buying."""

    is_public = True

    region = region_field()
    plain_cost = FixedField(places=4)
    cost = FixedField(places=4)
    lower_bound = FixedField(places=4, null=True)
    boxes = models.PositiveIntegerField()

    class Meta:
        indexes = [models.Index(fields=["date"])]


class TransferResult(Result):
    owners = ("transfer__from_resource__sc",)

    transfer = models.ForeignKey(Transfer, models.PROTECT, related_name="results")
    moved_mw = FixedField()
    reason = models.TextField(blank=True)
    """Why no more moved."""
    certified_mw = FixedField(places=4)


class PurchaseResult(Result):
    is_public = True

    market = models.CharField(max_length=2, choices=_ALL_MARKETS)
    purchase = models.ForeignKey(Purchase, models.PROTECT, related_name="results")
    bought_mw = FixedField()
    price = FixedField(null=True)
    cost = FixedField(places=4)
    reason = models.TextField(blank=True)
    """Why no more was bought."""
    uncertified = models.TextField(blank=True)
    """The bidders whose certificates were not good at the Hour-Ahead gate, with a slash between. It is not public."""


keep(__name__, "market.bidding.models", "Ruling")
