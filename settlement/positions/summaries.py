"""A day's use in the few figures that obligations need, and the stored copy of them that keeps a page quick."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef

from market.bidding.models import CurvePoint, LossFactor, Schedule
from market.clearing import queries as clearing
from market.clearing.models import Award
from market.operations.models import BackDown, BlackStart, Instruction, Reading
from market.outages.models import Outage
from market.registry.queries import resources_on, settings_for, today
from market.rules.numbers import Ratio
from market.rules.records import Resource
from market.rules.settings import Settings
from market.rules.terms import Market
from market.rules.trading_time import DAY
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.db.reading import state_of
from settlement.positions.models import StoredUse
from settlement.positions.use import DayUse, Use, needing_readings
from settlement.statements.models import Settlement

RECENT_DAYS = 7
_TERMS = attrgetter("code", "sc", "zone", "kind", "hydro", "firm", "max_mw")


class Sums(NamedTuple):
    """One SC's use in one hour and Day-Ahead region: its `ReserveBasis`, and its deviation."""

    demand: Ratio
    percent: Ratio
    extra: Ratio
    deviation: Ratio


def _sums_of(use: Use, settings: Settings) -> Sums:
    basis = use.basis(settings)
    return Sums(demand=basis.demand, percent=basis.percent, extra=basis.extra, deviation=use.deviation())


@dataclass(frozen=True)
class Summary:
    """The fields are those of `DayUse`."""

    by_place: Mapping[tuple[int, str], Mapping[str, Sums]]
    read_hours: set[int]
    estimated_hours: set[int]

    def as_json(self) -> dict[str, Any]:
        """Fractions are text, so they stay exact."""
        places = [
            [hour, region, {sc: list(map(str, sums)) for sc, sums in by_sc.items()}]
            for (hour, region), by_sc in self.by_place.items()
        ]
        return {"places": places, "read": sorted(self.read_hours), "estimated": sorted(self.estimated_hours)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Summary":
        by_place = {
            (hour, region): {sc: Sums(*map(Ratio, texts)) for sc, texts in by_sc.items()}
            for hour, region, by_sc in stored["places"]
        }
        return cls(by_place, read_hours=set(stored["read"]), estimated_hours=set(stored["estimated"]))


@dataclass(frozen=True)
class DayTerms:
    """What a day's use depends on, apart from its hourly rows."""

    day: date
    settings: Settings
    resources: Mapping[str, Resource]
    congestion: Mapping[int, Market]

    def use(self) -> DayUse:
        return DayUse(self.day, self.settings, resources=self.resources, congestion=self.congestion)

    def summary(self) -> Summary:
        stored = self._stored()
        return Summary.from_json(stored.sums) if stored else self._worked_out()

    def store(self) -> None:
        if self._stored():
            return
        codes = sorted(self.resources)
        inputs = self._digest(codes)  # It is taken first, so that a row which arrives meanwhile voids the sums.
        row = StoredUse(date=self.day, resources=codes, inputs=inputs, sums=self._worked_out().as_json())
        StoredUse.objects.bulk_create(
            [row], update_conflicts=True, unique_fields=["date"], update_fields=["resources", "inputs", "sums"]
        )

    def _worked_out(self) -> Summary:
        use = self.use()
        by_place = {
            place: {sc: _sums_of(each, self.settings) for sc, each in uses.items()}
            for place, uses in use.by_place.items()
        }
        return Summary(by_place, read_hours=use.read_hours, estimated_hours=use.estimated_hours)

    def _stored(self) -> StoredUse | None:
        """None unless it was worked out from the inputs as they are now."""
        stored = StoredUse.objects.filter(date=self.day).first()
        return stored if stored and stored.inputs == self._digest(stored.resources) else None

    def _digest(self, codes: Iterable[str]) -> str:
        tables: list[Any] = [Schedule, LossFactor, Reading, Instruction, BackDown, BlackStart]
        rules: list[object] = [self.settings.obligation_basis, self.settings.settle_orders]
        rules += [self.settings.reserve_hydro_pct, self.settings.reserve_other_pct]
        if self.settings.rescind_energy:  # Deviations then depend on all that no-pay does.
            tables += [Award, Outage, CurvePoint]
            rules.append(self.settings)
        if self.settings.bind_schedules:
            rules.append(needing_readings(self.day, self.resources))
        terms = [_TERMS(self.resources[code]) for code in codes if code in self.resources]
        states = [state_of(table.objects.current().filter(date=self.day)) for table in tables]
        return sha256(repr((rules, terms, sorted(self.congestion.items()), states)).encode()).hexdigest()


def store_use(day: date) -> None:
    DayTerms(day, settings_for(day), resources=resources_on(day), congestion=clearing.congestion(day)).store()


def store_due_use(actor: Actor) -> None:
    """Keep up with the readings of recent days until they are settled, and catch up on one settled day."""
    this_day = today(actor.now)
    settled = Settlement.objects.values_list("date", flat=True)
    is_metered = Exists(Reading.objects.filter(date=OuterRef("date")))
    recent = Gate.objects.filter(is_metered, hour=None, date__range=(this_day - RECENT_DAYS * DAY, this_day))
    unsummed = settled.exclude(date__in=StoredUse.objects.values("date")).order_by("-date")
    for day in [*recent.exclude(date__in=settled).values_list("date", flat=True), *unsummed[:1]]:
        store_use(day)
