"""What every sheet of hourly rows checks: that the hour, the zone and the resource exist."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, ClassVar

from market.registry import queries
from market.registry.models import Resource as StoredResource
from market.registry.notices import tell_owners
from market.rules.records import Resource
from market.rules.settings import settings_on
from market.rules.terms import SYSTEM
from market.rules.trading_time import REPEATED_HOUR, hour_problem, hours_of
from portal import limits
from portal.files.columns import Column, parse_hour
from portal.files.conventions import BadCell, Conventions
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet, VersionedSheet
from portal.refusals import Refused, quoted

HOURS_HELP = "Hour-ending: one hour, a range such as 7-22, a list such as 1,2,25, or all."

resource_hour = attrgetter("date", "hour", "resource")


def hours_in(text: str) -> list[int]:
    """Hours 1-24 named by a list of hours and ranges; 25 only if it is named."""
    hours: list[int] = []
    for part in ["1-24"] if text.strip().lower() == "all" else text[:200].split(","):
        ends = [parse_hour(end) or 0 for end in re.split("[-–]", part)]
        if len(ends) > 2 or not 0 < ends[0] <= ends[-1]:
            raise Refused(f"{quoted(text)} is not an hour, a range such as 7-22, a list or all", "hour")
        hours += range(ends[0], ends[-1] + 1)
    return list(dict.fromkeys(hours))


def fitted_to_day(hours: Sequence[int], day: date, time_zone: str) -> list[int]:
    """The repeated autumn hour goes with hour 2, and the missing spring hour is dropped."""
    return [hour for hour in hours_of(day, time_zone) if hour in hours or (hour == REPEATED_HOUR and 2 in hours)]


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


class HourlyRows(Sheet):
    scope: ClassVar[Sequence[str]] = ("date", "resource")
    allows_system: ClassVar[bool] = False
    tells_owner_of_staff_rows: ClassVar[bool] = False
    """The rows are an SC's to send, so it is told when staff send them."""

    def check(self, intake: Intake, table: Table) -> None:
        checking, names = Checking(intake, table), {column.name for column in self.columns}
        if not intake.is_case and len({row.date for row in table.rows}) > limits.DATE_RANGE_DAYS:
            message = f"one submission may cover at most {limits.DATE_RANGE_DAYS} days; split it"
            checking.refuse(table.rows[-1], "date", message)
            return
        unknown = cache(checking.unknown_resource)
        for row in table.rows:
            if problem := hour_problem(row.date, row.hour, checking.time_zone):
                checking.refuse(row, "hour", problem)
            if "zone" in names and row.zone not in checking.zones and not (self.allows_system and row.zone == SYSTEM):
                checking.refuse(row, "zone", f"{row.zone} is not a zone; the zones are {', '.join(checking.zones)}")
            if "resource" in names:
                resource = checking.resources_on(row.date).get(row.resource)
                if resource is None:
                    checking.refuse(row, "resource", unknown(row.resource))
                elif resource.system_unit:
                    checking.refuse(
                        row, "resource", f"{row.resource} is part of {resource.system_unit}; use that instead"
                    )
        self.check_rows(checking, table.sound_rows())

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        """The sheet's own checks, on rows whose hour, zone and resource exist."""

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if self.tells_owner_of_staff_rows and intake.actor.user and not intake.actor.sc:
            tell_owners(intake.actor, f"The ISO changed your {self.title.lower()}", self.listing_name, changes.touched)

    def warn_of_twins(self, checking: Checking, rows: Sequence[Row], stored: Any) -> None:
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

    def describe(self, row: Any) -> str:
        labelled = ("hour", "interval")
        parts = ((name, getattr(row, name)) for name in self.key or self.stored[:5])
        return " ".join(
            f"{name} {value}" if name in labelled else str(value) for name, value in parts if value is not None
        )


class DaySheet(HourlyRows, VersionedSheet):
    is_removable = True
