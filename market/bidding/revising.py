"""Revised Day-Ahead bids and schedules (§8.4.7.3.1).

A revised row replaces the one that it revises as any later version does, so whatever reads the current rows needs to
know nothing of revisions. The row that stood at the gate is found among the earlier versions.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, cast

from market.bidding.gates import Doorkeeper
from market.bidding.models import Congestion
from market.bidding.offers import problems_of
from market.compliance.queries import eligibility
from market.registry.day_sheets import Checking, resource_hour
from market.registry.queries import resources_on, settings_for, time_zone
from market.rules.records import Offer
from market.rules.revisions import can_be_revised, withholding_problems
from market.rules.terms import Market
from market.rules.trading_time import gate
from portal.db.reading import named_rows
from portal.files.columns import Flag, squashed
from portal.files.conventions import Conventions
from portal.files.reader import Row, Table
from portal.intake.sheets import Sheet
from portal.wording import shown

Key = tuple[Any, ...]

_SCHEDULE_TYPES = {squashed("ANC_SRVC"): False, squashed("REVISED_ANC_SRVC"): True}
_MAY_DIFFER = ("mw", "price", "self_provided", "revised")


class _RevisedFlag(Flag):
    """It also reads the tariff's own types of schedule."""

    def parse(self, text: str, conventions: Conventions) -> bool:
        if squashed(text) in _SCHEDULE_TYPES:
            return _SCHEDULE_TYPES[squashed(text)]
        return super().parse(text, conventions)


REVISED = _RevisedFlag(
    "revised", "Only after an advisory clearing, for a congested hour.", False, aliases=["schedule_type"]
)


def congested_hours(days: Iterable[date]) -> set[tuple[date, int]]:
    """Those that are congested Day-Ahead."""
    return set(Congestion.objects.current().filter(date__in=set(days), market=Market.DA).values_list("date", "hour"))


def rows_at_gate(sheet: Sheet, rows: Sequence[Any]) -> dict[Key, Row]:
    """For each of these rows' keys, the stored Day-Ahead row as it stood before any revision, if there was one."""
    if not rows:
        return {}
    days, hours, resources = map(set, zip(*map(resource_hour, rows), strict=True))
    stored = sheet.model.objects.filter(market=Market.DA, date__in=days, hour__in=hours, resource__in=resources)
    found = named_rows(stored, "pk", "receipt", "replaced_by", *sheet.stored)
    versions = {(sheet.key_of(row), row.replaced_by): row for row in found}
    originals = {}
    for key in map(sheet.key_of, rows):
        version = versions.get((key, None))
        while version and version.revised:
            version = versions.get((key, version.receipt))
        if version:
            originals[key] = version
    return originals


def refuse_unrevisable(checking: Checking, rows: Sequence[Row]) -> None:
    """Refuses the revised rows whose market, hour or time takes none."""
    door = Doorkeeper(checking, (row.date for row in rows))
    congested = congested_hours(row.date for row in rows)
    for row in rows:
        if row.market != Market.DA:
            checking.refuse(row, "revised", "only Day-Ahead rows are revised; send an Hour-Ahead row unmarked")
        elif not checking.settings_on(row.date).revision_minutes:
            checking.refuse(row, "revised", f"{row.date} takes no revised rows, because revision_minutes is 0")
        elif (row.date, row.hour) not in congested:
            checking.refuse(row, "revised", f"hour {row.hour} is not congested Day-Ahead, so it cannot be revised")
        elif problem := door.revision_problem(row.date):
            checking.refuse(row, "revised", problem)


def check_revised_bids(sheet: Sheet, checking: Checking) -> None:
    """Gives each revised bid the other terms of the row that it revises."""
    rows = [row for row in checking.table.sound_rows() if row.revised]
    originals = rows_at_gate(sheet, rows)
    for row in rows:
        original = originals.get(sheet.key_of(row))
        if not can_be_revised(checking.resource(row), row.service):
            problems = [("revised", "Regulation from an import cannot be revised")]
        elif original is None:
            problems = [("revised", f"{row.resource} had no {row.service} row for hour {row.hour} at the gate")]
        else:
            problems = [*withholding_problems(original, row), *_keep_other_terms(sheet, original, row)]
            row.self_provided = row.self_provided or original.self_provided
        for problem in problems:
            checking.refuse(row, *problem)


def _keep_other_terms(sheet: Sheet, original: Row, row: Row) -> Iterator[tuple[str, str]]:
    """A term that is left at its default stays as it was. Any other must be the same."""
    for column in sheet.public_columns:
        was, given = getattr(original, column.name), getattr(row, column.name)
        if column.name in _MAY_DIFFER or given == was:
            continue
        if given == column.default:
            setattr(row, column.name, was)
        else:
            yield column.name, f"a revision changes only the price and the MW; this was {shown(was) or 'empty'}"


def originals_first(table: Table) -> list[Table]:
    """A case's file has both a row and its revision. They are sent one after the other, as in the portal."""
    revised = [row for row in table.rows if row.revised]
    if not revised:
        return [table]
    table.rows = [row for row in table.rows if not row.revised]
    replaced = {resource_hour(row) for row in revised}
    for row in table.rows:
        if hasattr(row, "gmm") and row.market == Market.DA and resource_hour(row) in replaced:
            row.gmm = None  # The revised row stands in its place, with its own loss factor or none.
    return [table, Table(table.source, revised)]


def with_originals(sheet: Sheet, first: date, last: date, exported: Iterable[Sequence[object]]) -> Iterator[Any]:
    """Puts before each revised row of an export the row that it revised.

    After a correction a replay might refuse that pair. The row that counted is then written alone, as a plain one.
    """
    revised = list(named_rows(sheet.case_rows(first, last).filter(revised=True), *sheet.stored))
    originals = rows_at_gate(sheet, revised)
    congested = congested_hours(row.date for row in revised)
    settings, resources, certificates = cache(settings_for), cache(resources_on), cache(eligibility)

    def is_sound(row: Row) -> bool:
        resource = resources(row.date)[row.resource]
        if "service" not in sheet.key:
            return bool(row.mw <= resource.max_mw)
        at = gate(Market.DA, row.date, None, time_zone())
        standing = certificates().standing(row.resource, row.service, row.date, at)
        return not any(problems_of(row, cast(Offer, row), resource, settings(row.date), standing))

    flag = sheet.stored.index("revised")
    for cells in exported:
        if not cells[flag]:
            yield cells
            continue
        row = Row(**dict(zip(sheet.stored, cells, strict=True)))
        original = originals.get(sheet.key_of(row))
        may_revise = (row.date, row.hour) in congested and settings(row.date).revision_minutes > 0
        row.revised = may_revise and (original is None or is_sound(original))
        for each in (original, row) if original and row.revised else (row,):
            yield [getattr(each, name) for name in sheet.stored]
