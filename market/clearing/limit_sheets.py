"""The operator's limits on where reserve is bought (§8.2.4, §8.4.7.3.2)."""

from collections.abc import Sequence

from market.bidding.sheets import WHEN, GatedSheet
from market.clearing.models import IntertieLimit, ZoneLimit
from market.clearing.sizes import warn_of_more_than_the_zone_has
from market.registry import columns
from market.registry.day_sheets import Checking
from market.registry.queries import approved
from portal.accounts.roles import OPERATORS
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.wording import shown


def _interties() -> list[str]:
    return sorted(set(approved().exclude(intertie="").values_list("intertie", flat=True)))


def _object(checking: Checking, row: Row, column: str, message: str) -> None:
    """The rules give such a row a meaning, so a case only draws a warning. In the portal it must be a slip."""
    if checking.intake.is_case:
        checking.table.warn(row, column, message)
    else:
        checking.refuse(row, column, message)


class ZoneLimits(GatedSheet):
    name = "zone_limits"
    title = "Zone limits"
    case_order = 112
    resettles = False
    model = ZoneLimit
    roles = OPERATORS
    key = ("market", "date", "hour", "zone", "service")
    scope = ("date",)
    must_have_opened = False
    columns = (
        *WHEN,
        columns.ZONE,
        columns.SERVICE,
        columns.mw_column("min_mw", "The least that the zone's resources must hold; empty for no minimum.", None, 2),
        columns.mw_column("max_mw", "The most that they may hold; empty for no maximum.", None, 2),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        for row in rows:
            if None not in (row.min_mw, row.max_mw) and row.min_mw > row.max_mw:
                _object(checking, row, "min_mw", f"{shown(row.min_mw)} is above the maximum of {shown(row.max_mw)} MW")
        if not checking.intake.is_case:
            warn_of_more_than_the_zone_has(checking, rows, "min_mw")


class IntertieLimits(GatedSheet):
    name = "intertie_limits"
    title = "Intertie limits"
    case_order = 114
    resettles = False
    model = IntertieLimit
    roles = OPERATORS
    key = ("market", "date", "hour", "intertie")
    scope = ("date",)
    must_have_opened = False
    columns = (
        *WHEN,
        Lookup("intertie", "As its imports name it.", options=lambda user: [(name, name) for name in _interties()]),
        columns.mw_column("up_mw", "The most of RU, SP, NS and RR together; empty for no limit.", None, 2),
        columns.mw_column("down_mw", "The most of Regulation Down; empty for no limit.", None, 2),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        known = set(_interties())
        for row in rows:
            if row.intertie not in known:
                _object(checking, row, "intertie", f"no import is on {row.intertie}, so this row would limit nothing")
