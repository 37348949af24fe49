"""The range and reach that known outages and the final schedule leave to a row (§8.4.3(b), §8.7, SBP 5.2.1)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import ROUND_FLOOR, Decimal

from market.rules.book import Book
from market.rules.capability import reach_at
from market.rules.numbers import STEP, ZERO
from market.rules.real_time import Outage
from market.rules.records import Offer, Schedule
from market.rules.requirements import schedules_of
from market.rules.terms import SUPPLY, UPWARD, Market, ResourceKind

Span = tuple[Decimal, Decimal]
"""A row's operating range and its reach."""

_NO_SPAN = (ZERO, ZERO)


class Room:
    """`schedules` is None where the energy schedule does not count, as in the Day-Ahead market."""

    def __init__(
        self, book: Book, outages: Iterable[Outage] = (), schedules: Mapping[str, Schedule] | None = None
    ) -> None:
        self._book = book
        self._schedules = schedules
        self._outages: dict[str, list[Outage]] = defaultdict(list)
        for outage in outages:
            self._outages[outage.resource].append(outage)

    @classmethod
    def in_market(cls, book: Book, market: Market) -> "Room":
        if not book.settings.check_room:
            return cls(book)
        if market == Market.DA:
            return cls(book, book.outages)
        return cls(book, book.outages, schedules_of(book.schedules, market))

    def without_outages(self) -> "Room":
        return Room(self._book, (), self._schedules)

    def has_outage(self, resource: str) -> bool:
        return resource in self._outages

    def span(self, row: Offer) -> Span:
        resource = self._book.resources[row.resource]
        top = resource.max_mw if row.max_mw is None else row.max_mw
        bottom = resource.min_mw if row.min_mw is None else row.min_mw
        ramp = resource.ramp_mw_min if row.ramp_mw_min is None else row.ramp_mw_min
        for outage in self._outages.get(row.resource, ()):
            if row.service in outage.services_out.split():
                return _NO_SPAN
            if outage.max_mw is not None:
                top = min(top, outage.max_mw)
            if outage.ramp_mw_min is not None and (ramp is None or outage.ramp_mw_min < ramp):
                ramp = outage.ramp_mw_min
        if self._schedules is not None:
            schedule = self._schedules.get(row.resource)
            scheduled = schedule.mw if schedule else ZERO
            if resource.kind not in SUPPLY:
                top = min(top, scheduled)
            elif row.service in UPWARD:
                bottom = max(bottom, scheduled)
            elif resource.kind != ResourceKind.NON_GENERATOR or resource.min_mw < 0:
                top = min(top, scheduled)
        operating_range = (top - bottom).quantize(STEP, ROUND_FLOOR)
        return operating_range, reach_at(ramp, row, resource, self._book.settings)
