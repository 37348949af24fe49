"""What every sheet of hourly rows checks: that the hour, the zone and the resource exist."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from functools import cache, cached_property, lru_cache
from itertools import islice
from operator import attrgetter
from typing import Any, ClassVar

from django.db.models import QuerySet

from market.registry import columns, queries
from market.registry.models import Resource as StoredResource
from market.registry.notices import tell_owners
from market.rules.records import Resource
from market.rules.settings import settings_on
from market.rules.terms import SYSTEM
from market.rules.trading_time import hour_problem, hour_start, hours_of
from portal import limits
from portal.files.columns import Calendar, Column, Layout, parse_hour
from portal.files.conventions import BadCell, Conventions
from portal.files.hour_labels import Hours, parse_hours
from portal.files.hours import fitted
from portal.files.options import LEAVE_OUT, Question
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, M, Sheet, VersionedSheet
from portal.refusals import Refused, quoted

NAMES_ASKED_ABOUT = 25
HOURS_HELP = "Hour-ending: one hour, a range such as 7-22, a list such as 1,2,25, or all."

resource_hour = attrgetter("date", "hour", "resource")


def hours_in(text: str) -> list[int]:
    """Hours 1-24 named by a list of hours and ranges; 25 only if it is named."""
    try:
        hours = parse_hours(text)
    except BadCell:
        raise Refused(f"{quoted(text)} is not an hour, a range such as 7-22, a list or all", "hour") from None
    return list(hours.numbers) if isinstance(hours, Hours) else [hours]


def fitted_to_day(hours: Sequence[int], day: date, time_zone: str) -> list[int]:
    """The repeated autumn hour goes with the hour that it repeats, and the missing spring hour is dropped."""
    return fitted(hours, hours_of(day, time_zone))


@lru_cache(maxsize=1024)
def _hour_starts(day: date, time_zone: str) -> dict[int, datetime]:
    return {hour: hour_start(day, hour, time_zone) for hour in hours_of(day, time_zone)}


def require_hour(day: date, hour: int) -> None:
    if problem := hour_problem(day, hour, queries.time_zone()):
        raise Refused(problem, "hour")


class Checking:
    """One table being checked, with the registry read once."""

    def __init__(self, intake: Intake, table: Table) -> None:
        self.intake, self.table, self.actor = intake, table, intake.actor
        dated = queries.dated_settings()
        self.settings_on = cache(lambda day: settings_on(day, dated))
        self.resources_on = cache(lambda day: queries.resources_on(day, intake.actor.sc))
        self.time_zone = self.settings_on(date.max).time_zone
        self._unknown_resource = cache(self.unknown_resource)

    @cached_property
    def zones(self) -> list[str]:
        return queries.zone_codes()

    def resource(self, row: Row) -> Resource:
        return self.resources_on(row.date)[row.resource]

    def refuse(self, row: Row, column: str, message: str) -> None:
        self.table.refuse(row, column, message)

    def unknown_resource(self, code: str) -> str:
        """The same for another SC's resource as for none, so that it reveals nothing."""
        if StoredResource.objects.visible_to(self.actor.user).filter(pk=code).exclude(status="APPROVED").exists():
            return f"{code} is not approved"
        return (
            f"{code} is not one of your resources"
            if self.actor.sc
            else f"{code} is not a known resource; register it first"
        )

    def zone_problem(self, zone: str, allows_system: bool) -> str:
        if zone in self.zones or (allows_system and zone == SYSTEM):
            return ""
        self._ask_about_name(zone, "zone", self.zones)
        return f"{zone} is not a zone; the zones are {', '.join(self.zones)}"

    def resource_problem(self, day: date, code: str) -> str:
        resources = self.resources_on(day)
        if code not in resources:
            self._ask_about_name(code, "resource", resources)
            return self._unknown_resource(code)
        whole = resources[code].system_unit
        return f"{code} is part of {whole}; use that instead" if whole else ""

    def _ask_about_name(self, name: str, noun: str, codes: Iterable[str]) -> None:
        if len(self.table.questions) < NAMES_ASKED_ABOUT and f"name.{name}" not in self.table.questions:
            choices = [*((code, code) for code in sorted(codes)), (LEAVE_OUT, "None: pass over its rows")]
            self.table.ask(Question(f"name.{name}", f"Which {noun} does {name} stand for?", choices))


def _check_each(checking: Checking, column: str, problem_of: Callable[..., str]) -> None:
    """Judges each distinct date and value once, and refuses the rows that have a bad one."""
    rows = checking.table.rows
    key = attrgetter("date", column)
    found = ((pair, problem) for pair in dict.fromkeys(map(key, rows)) if (problem := problem_of(*pair)))
    problems = dict(islice(found, limits.FAULTS))  # Checking stops at that many faults.
    if problems:
        for row in rows:
            if problem := problems.get(key(row), ""):
                checking.refuse(row, column, problem)


class HourlyRows(Sheet[M]):
    scope: ClassVar[Sequence[str]] = ("date", "resource")
    allows_system: ClassVar[bool] = False
    tells_owner_of_staff_rows: ClassVar[bool] = False
    """The rows are an SC's to send, so it is told when staff send them."""

    @cached_property
    def layout(self) -> Layout:
        holds_prices = self.across == "price"
        return replace(
            super().layout,
            calendar=Calendar(queries.time_zone, _hour_starts),
            synonyms=columns.OPERATORS_HEADERS | (columns.ENERGY_PRICE_HEADERS if holds_prices else {}),
            reports=columns.OASIS_PRICES if holds_prices else (),
        )

    def check(self, intake: Intake, table: Table) -> None:
        checking = Checking(intake, table)
        if not intake.is_case and len({row.date for row in table.rows}) > limits.DATE_RANGE_DAYS:
            message = f"one submission may cover at most {limits.DATE_RANGE_DAYS} days; split it"
            checking.refuse(table.rows[-1], "date", message)
            return
        _check_each(checking, "hour", lambda day, hour: hour_problem(day, hour, checking.time_zone))
        if self.layout.column("zone"):
            _check_each(checking, "zone", lambda _, zone: checking.zone_problem(zone, self.allows_system))
        if self.layout.column("resource"):
            _check_each(checking, "resource", checking.resource_problem)
        self.check_rows(checking, table.sound_rows())

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        """The sheet's own checks, on rows whose hour, zone and resource exist."""

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        is_by_staff = intake.actor.user and not intake.actor.sc
        if self.tells_owner_of_staff_rows and is_by_staff and not intake.reverts:  # Reverting has its own notice.
            tell_owners(intake.actor, f"The ISO changed your {self.title.lower()}", self.listing_name, changes.touched)

    def warn_of_twins(self, checking: Checking, rows: Sequence[Row], stored: QuerySet[M]) -> None:
        """For rows that may repeat, where sending a file twice would double them."""
        twins = set(stored.filter(date__in={row.date for row in rows}).values_list(*self.stored))
        for row in rows:
            if tuple(getattr(row, name) for name in self.stored) in twins:
                checking.table.warn(row, "mw", "the same row already stands, and this one adds to it")

    def form_fields(self) -> Sequence[Column]:
        return [replace(column, help=HOURS_HELP) if column.name == "hour" else column for column in self.public_columns]

    def records_from_form(self, values: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        text = values.get("hour", "")
        if not text.strip() or parse_hour(text):
            return [values]
        hours = hours_in(text)
        with suppress(BadCell, OverflowError):  # The reader reports a bad date.
            day = Conventions().day(values.get("date", ""))
            hours = fitted_to_day(hours, day, queries.time_zone()) if "," not in text else hours
        return [{**values, "hour": str(hour)} for hour in hours]

    def describe(self, row: object) -> str:
        labelled = ("hour", "interval")
        parts = ((name, getattr(row, name)) for name in self.key or self.stored[:5])
        return " ".join(
            f"{name} {value}" if name in labelled else str(value) for name, value in parts if value is not None
        )


class DaySheet(HourlyRows[M], VersionedSheet[M]):
    is_removable = True
