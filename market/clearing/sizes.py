"""What the operator asks of a region, held against the size of its resources."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import cache

from market.registry.day_sheets import Checking
from market.rules.numbers import ZERO
from market.rules.records import Resource
from market.rules.terms import SYSTEM, ResourceKind
from portal.files.reader import Row
from portal.wording import shown


def size_of(
    resources: Mapping[str, Resource], region: str, kinds: Collection[ResourceKind] = tuple(ResourceKind)
) -> Decimal:
    """The maximum MW of a region's resources together. A System Unit counts for its parts."""
    counted = (each for each in resources.values() if each.kind in kinds and not each.system_unit)
    return sum((each.max_mw for each in counted if region in (SYSTEM, each.zone)), ZERO)


def refuse_impossible_orders(checking: Checking, rows: Sequence[Row]) -> None:
    """For amendments and purchases. A case's rows are taken as given."""
    most = cache(lambda day: size_of(checking.resources_on(day), SYSTEM))
    for row in rows:
        if not row.mw:
            checking.refuse(row, "mw", "must be at least 0.01")
        elif row.mw > most(row.date):
            checking.refuse(row, "mw", f"is above the {shown(most(row.date))} MW of all resources together")


def warn_of_more_than_the_zone_has(checking: Checking, rows: Sequence[Row], column: str) -> None:
    most = cache(lambda day, zone: size_of(checking.resources_on(day), zone))
    for row in rows:
        if (getattr(row, column) or ZERO) > most(row.date, row.zone):
            message = f"is above the {shown(most(row.date, row.zone))} MW of all the resources in {row.zone}"
            checking.table.warn(row, column, message)
