from django.db import models
from django.db.models import Q

from market.bidding.models import Bid, HourRow
from market.fields import market_field, region_field, service_field
from market.registry.models import OF_RESOURCE, resource_field
from market.rules.outcomes import Verdict
from market.rules.terms import AUCTIONED, AwardKind
from market.timetable.models import Correction
from portal.db.fields import FixedField
from portal.db.scoping import Scoped, ScopedQuerySet, Viewer
from portal.moved import keep


class Amendment(HourRow):
    is_public = True

    zone = region_field()
    service = service_field(AUCTIONED)
    mw = FixedField()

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


class MarketRun(Scoped):
    """One clearing of a market or an amendment. Its results count from the moment that it is published."""

    is_public = True

    market = market_field()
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
    offered_mw = FixedField()
    """Available when the auction ran. Only staff see it."""

    class Meta:
        indexes = [models.Index(fields=["date", "hour"])]


class Award(Result):
    owners = OF_RESOURCE

    resource = resource_field(db_index=False)
    service = service_field(AUCTIONED)
    kind = models.CharField(
        max_length=8,
        choices=[
            (AwardKind.SOLD.value, "Sold"),
            (AwardKind.AMENDED.value, "Amended"),
            (AwardKind.SELF.value, "Self-provided"),
            (AwardKind.BUY_BACK.value, "Buy-back"),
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

    bid = models.ForeignKey(Bid, models.PROTECT, related_name="+", db_index=False)
    region = region_field()
    resource = resource_field(db_index=False)
    service = service_field(AUCTIONED)
    offered_mw = FixedField()
    bid_price = FixedField(null=True)
    verdict = models.CharField(
        max_length=16, choices=[(each.value, each.replace("_", " ").capitalize()) for each in Verdict]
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


keep(__name__, "market.bidding.models", "Ruling")
