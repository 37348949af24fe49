"""The control room's rows: neighbouring hours in one state, with one cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from operator import attrgetter

from market.control.coverage import Cover, CoverOfDay, State, Way
from market.control.offers import Offer, offer_for
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, UPWARD, Service
from market.rules.trading_time import hours_of
from portal.intake.sheets import grouped_by


@dataclass(eq=False)
class Gap:
    day: CoverOfDay
    region: str
    state: State
    resources_out: Sequence[str]
    covers: list[Cover]
    """Those that have MW in this state, by hour and service."""
    out_mw: list[Decimal]
    """For each hour, what those resources cannot deliver."""

    @property
    def first(self) -> Cover:
        return self.covers[0]

    @property
    def hours(self) -> list[int]:
        return list(dict.fromkeys(cover.hour for cover in self.covers))

    @property
    def sizes(self) -> dict[Service, list[Decimal]]:
        """The MW of each service, in the hours in which it has any."""
        of_service = grouped_by(self.covers, attrgetter("service"))
        return {
            each: [cover.mw_in(self.state) for cover in of_service[each]] for each in AUCTIONED if each in of_service
        }

    @cached_property
    def tried(self) -> dict[Way, list[Offer]]:
        """Each way that is open, the best first, as far as the first hour in which one helps."""
        tried: dict[Way, list[Offer]] = {}
        for way in self.first.ways if self.state == State.OPEN else ():
            tried[way] = []
            for hour in self.hours:
                tried[way].append(offer_for(self.day, hour, self.region, way))
                if tried[way][-1].steps:
                    return tried
        return tried

    @property
    def way(self) -> Way | None:
        """The remedy to offer, if any would help."""
        return next((way for way, offers in self.tried.items() if offers[-1].steps), None)


def _of_one_hour(day: CoverOfDay, covers: Sequence[Cover], state: State) -> Gap | None:
    short = [cover for cover in covers if cover.mw_in(state)]
    if not short:
        return None
    bearing = {cover.service for cover in short}
    if day.settings.substitution and bearing & set(UPWARD):  # A loss in one upward service may show in another.
        bearing.update(UPWARD)
    losses = [cover for cover in covers if cover.service in bearing and state != State.IN_USE]
    codes = sorted({code for cover in losses for code in cover.resources_out})
    out_mw = sum((cover.out_mw for cover in losses), ZERO)
    return Gap(day, short[0].region, state, resources_out=codes, covers=short, out_mw=[out_mw])


def _continues(gap: Gap, following: Gap, order: Sequence[int]) -> bool:
    alike = attrgetter("resources_out", "first.ways", "first.is_being_bought", "first.restore_by")
    is_next = order.index(following.first.hour) == order.index(gap.hours[-1]) + 1
    has_begun = gap.day.has_begun(gap.first.hour) and gap.state == State.OPEN
    return is_next and not has_begun and alike(gap) == alike(following)


def _gaps_in(day: CoverOfDay, state: State) -> Iterator[Gap]:
    order = hours_of(day.day, day.settings.time_zone)
    latest: dict[str, Gap] = {}
    for (hour, region), covers in grouped_by(day.covers, attrgetter("hour", "region")).items():
        gap = None if day.is_over(hour) else _of_one_hour(day, covers, state)
        if gap and region in latest and _continues(latest[region], gap, order):
            latest[region].covers += gap.covers
            latest[region].out_mw += gap.out_mw
        elif gap:
            latest[region] = gap
            yield gap


def gaps_of(days: Sequence[CoverOfDay], state: State) -> list[Gap]:
    """The soonest first. An hour that is over has none."""
    return [gap for day in days for gap in _gaps_in(day, state)]
