"""What a move's values are drawn from. Draws keep returning to one resource, day, hour and service."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from zoneinfo import ZoneInfo

from django.db.models import Model
from django.utils import timezone

from market.bidding.models import Congestion
from market.clearing.models import Award
from market.registry import queries
from market.registry.models import Resource
from market.rules.trading_time import hour_start
from market.timetable.models import Gate
from portal.files.columns import Choice, Day, Email, Flag, Hour, Number
from portal.files.form_columns import Instant, Lookup
from tests.walk.opening import FIRST_DAY, HOURS, SERVICES, TRADERS, ZONES

DAY = timedelta(1)
_STICKINESS = 0.8


class Impossible(Exception):
    """There is nothing to draw from, so another move is chosen."""


class Draw:
    def __init__(self, walk, random, focus, number):
        self.walk = walk
        self.random = random
        self.focus = focus
        self.number = number
        """The step's number, which makes a new code or reference unique."""
        self.now = timezone.now()
        self.today = queries.today(self.now)
        self.hour_now = timezone.localtime(self.now, _zone()).hour + 1
        self.row = None
        """The row that the action is on."""

    def one_of(self, options):
        options = list(options)
        if not options:
            raise Impossible
        return self.random.choice(options)

    def chance(self, share):
        return self.random.random() < share

    def sometimes(self, share, **values):
        return values if self.chance(share) else {}

    def favoured(self, name, options):
        """Usually the one that earlier steps had under this name."""
        options = list(options)
        if self.focus.get(name) in options and self.chance(_STICKINESS):
            return self.focus[name]
        return self.one_of(options)

    def among(self, rows):
        """Usually one of the rows, or dictionaries, that have most in common with the earlier steps."""
        rows = list(rows)
        if rows and self.chance(_STICKINESS):
            scores = [self._likeness(row) for row in rows]
            rows = [row for row, score in zip(rows, scores, strict=True) if score == max(scores)]
        return self.one_of(rows)

    def _likeness(self, row):
        return sum(self.focus.get(name) == value for name, value in features(row).items())

    def resource(self, **where):
        """The code of a resource that can bid."""
        where = where or {"kind__in": ("GENERATOR", "SYSTEM_UNIT")}
        found = queries.approved().filter(system_unit=None, sc__in=TRADERS, **where).order_by("pk")
        return self.favoured("resource", found.values_list("pk", flat=True))

    def sc(self):
        return self.favoured("sc", TRADERS)

    def service(self, services=SERVICES):
        return self.favoured("service", services)

    def mw(self):
        return self.one_of((5, 10, 12.5, 20))

    def price(self):
        return self.one_of((2, 4.5, 8, 8, 13.17, 21))

    def day(self, first=-1, last=1):
        """Counted from today."""
        days = (self.today + offset * DAY for offset in range(first, last + 1))
        return self.favoured("date", (day for day in days if day >= FIRST_DAY))

    def instant(self, minutes):
        return timezone.localtime(self.now + timedelta(minutes=minutes), _zone()).strftime("%Y-%m-%dT%H:%M")

    @cached_property
    def _stages(self):
        gates = Gate.objects.filter(date__range=(self.today - 3 * DAY, self.today + 2 * DAY))
        closed = set(gates.exclude(closed_at=None).values_list("date", "hour"))
        stages = {}
        for day in gates.filter(hour=None).order_by("date").values_list("date", flat=True):
            for hour in HOURS:
                start = hour_start(day, hour, _zone().key)
                if self.now >= start:
                    stages[day, hour] = "over" if self.now >= start + timedelta(hours=1) else "running"
                else:
                    stages[day, hour] = "RT" if (day, hour) in closed else "HA" if (day, None) in closed else "DA"
        return stages

    def hour(self, stages):
        """The date and hour of an hour that is at one of these stages.

        "DA" and "HA" mean that this market is open, and "RT" that both have closed; then come "running" and "over".
        """
        found = [{"date": day, "hour": hour} for (day, hour), stage in self._stages.items() if stage in stages.split()]
        return self.among(found)

    def stage(self, place):
        return self._stages.get((place["date"], place["hour"]))

    def open_market(self):
        """The market, date and hour of a row that is in time."""
        place = self.hour("DA HA")
        return {"market": self.stage(place), **place}

    def region(self, place):
        """The place with its region, which is a zone if the hour is congested."""
        is_congested = Congestion.objects.current().filter(date=place["date"], hour=place["hour"]).exists()
        return place | {"zone": self.one_of(ZONES) if is_congested else "SYSTEM"}

    def holding(self, stages, services=SERVICES):
        """The date, hour, resource and service of an award, in an hour at one of these stages."""
        awards = Award.objects.current().filter(kind="SOLD", service__in=services).order_by("pk")
        rows = awards.values("date", "hour", "resource", "service")
        return self.among(row for row in rows if self.stage(row) in stages.split())

    def guess(self, column):
        """A likely value for a required column."""
        by_name = {
            "resource": self.resource,
            "sc": self.sc,
            "zone": lambda: self.one_of(ZONES),
            "price": self.price,
            "reason": lambda: "A reason.",
        }
        if column.name in by_name:
            return by_name[column.name]()
        if isinstance(column, Choice):
            return self.favoured(column.name, column.choices)
        by_kind = {
            Day: self.day,
            Hour: lambda: self.favoured("hour", HOURS),
            Number: lambda: min(max(self.mw() if column.places else 5, column.least), column.most),
            Flag: lambda: True,
            Instant: lambda: self.instant(self.one_of((30, 240, 3000))),
            Email: lambda: f"step{self.number}@example.org",
            Lookup: lambda: self.one_of(column.among or (code for code, _ in column.options(None))),
        }
        make = next((make for kind, make in by_kind.items() if isinstance(column, kind)), None)
        return make() if make else f"Text{self.number}"


def _zone():
    return ZoneInfo(queries.time_zone())


def features(row):
    """What a stored row, or a row of values, may have in common with another."""
    if isinstance(row, Model):
        own = {row._meta.model_name: row.pk} if row._meta.model_name in ("resource", "invoice") else {}
        own |= {"sc": row.pk} if row._meta.model_name == "participant" else {}
        row = {name.removesuffix("_id"): value for name, value in vars(row).items()} | own
    return {name: row[name] for name in ("resource", "sc", "date", "hour", "service", "invoice") if row.get(name)}


def owner_of(values):
    """The SC that would send these values, if they name one."""
    code = values.get("resource") or values.get("from_resource")
    stored = Resource.objects.filter(pk=code).values_list("sc", flat=True).first() if code else None
    return stored or values.get("sc") or values.get("seller")


def as_typed(value):
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if isinstance(value, date | datetime):
        return value.isoformat()
    return value if isinstance(value, int) else "" if value is None else str(value)
