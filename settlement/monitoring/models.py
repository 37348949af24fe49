from django.db import models

from market.fields import market_field, region_field, service_field, traded_service_field
from market.rules.terms import AUCTIONED
from portal.accounts.models import participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from settlement.monitoring.findings import GAME_NAMES


class WatchedDay(Scoped):
    """What a day's stored figures and flags were worked out from. If that has changed, they are worked out again."""

    date = models.DateField(unique=True)
    day_ahead = models.CharField(max_length=64, blank=True)
    markets = models.CharField(max_length=64, blank=True)
    settled = models.CharField(max_length=64, blank=True)
    started_at = models.DateTimeField(null=True)
    """Set while a worker is at it."""
    failed_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"The monitor's figures of {self.date}"


class AuctionConcentration(Scoped):
    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    region = region_field()
    service = service_field(AUCTIONED)
    supply_mw = FixedField()
    need_mw = FixedField()
    hhi = models.PositiveIntegerField(null=True)
    rsi1 = FixedField(places=4)
    rsi3 = FixedField(places=4)
    pivotal = models.JSONField()
    """The SCs' codes."""

    def __str__(self) -> str:
        return f"Concentration of {self.service} in {self.region}, {self.date} hour {self.hour}"


class ServiceHour(Scoped):
    """One service in one hour, over all regions."""

    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    service = service_field(AUCTIONED)
    payments = FixedField()
    """In every market, before buy-backs and no-pay."""
    day_ahead_mw = FixedField()
    day_ahead_value = FixedField(places=4)
    """Those MW times their clearing prices."""
    day_ahead_shortfall_mw = FixedField()
    hour_ahead_shortfall_mw = FixedField()

    def __str__(self) -> str:
        return f"{self.service}, {self.date} hour {self.hour}"


class SellerDay(Scoped):
    """One SC's part in one service on one day. The row with no service is for all of them together."""

    date = models.DateField(db_index=True)
    sc = participant_field()
    service = service_field(AUCTIONED, blank=True)
    sold_mw = FixedField()
    payments = FixedField()
    pivotal_hours = models.PositiveSmallIntegerField()
    price_setting_hours = models.PositiveSmallIntegerField()

    def __str__(self) -> str:
        return f"{self.sc_id}, {self.date}"


class ThresholdSet(Scoped):
    """The thresholds from a Trading Day on. Of the sets that have begun by a day, the newest holds."""

    is_permanent = True

    effective_from = models.DateField()
    least_amount = FixedField()
    usual_days = models.PositiveSmallIntegerField()
    bid_multiple = FixedField()
    unoffered_pct = FixedField()
    test_price_multiple = FixedField()
    thin_market_pct = FixedField()
    over_schedule_pct = FixedField()
    trade_multiple = FixedField()
    who = models.CharField(max_length=150)
    set_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Thresholds from {self.effective_from}"


class Flag(Scoped):
    """A stored `Finding`. Only the ISO's staff may see it, although it names an SC."""

    class Status(models.TextChoices):
        OPEN = "OPEN", "Open"
        CLOSED = "CLOSED", "Closed"
        LAPSED = "LAPSED", "Lapsed"

    KEY = ("game", "hour", "sc", "region", "service", "subject")
    """With the date, what a flag is known by when its day is looked at again."""

    date = models.DateField(db_index=True)
    hour = models.PositiveSmallIntegerField()
    game = models.CharField(max_length=16, choices=[(str(game), name) for game, name in GAME_NAMES.items()])
    sc = participant_field()
    market = market_field()
    region = region_field()
    service = traded_service_field(blank=True)
    subject = models.CharField(max_length=64, blank=True)
    amount = FixedField()
    cost = FixedField()
    cost_otherwise = FixedField()
    what = models.TextField()
    otherwise = models.TextField()
    status = models.CharField(max_length=6, choices=Status, default=Status.OPEN, db_index=True)
    note = models.TextField(blank=True)
    closed_by = models.CharField(max_length=150, blank=True)
    closed_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.get_game_display()}: {self.sc_id}, {self.date} hour {self.hour}"
