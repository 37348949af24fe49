"""Rows are refused for a resource that is out of service, and from a participant that is suspended or has left."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from market.bidding.sheets import Bids, Trades
from market.lifecycle.restricting import is_giving_back
from market.registry import columns, queries
from market.registry.models import Resource
from market.registry.sheets import Resources
from market.rules.terms import Market
from portal.files.reader import Table
from portal.intake.sheets import SHEETS, Intake


def _refuse_days_out_of_service(names: Sequence[str], intake: Intake, table: Table) -> None:
    if not (periods := queries.service_periods()):
        return
    for row in table.sound_rows():
        for name in names:
            if problem := queries.service_problem(getattr(row, name), row.date, periods):
                table.refuse(row, name, problem)


for _sheet in SHEETS.values():
    _names = [each.name for each in _sheet.columns if getattr(each, "options", None) is columns.resource_options]
    if _names and any(column.name == "date" for column in _sheet.columns):
        _sheet.also_check(partial(_refuse_days_out_of_service, _names))


@Bids.also_check
def refuse_bids_of_the_suspended(intake: Intake, table: Table) -> None:
    """Staff may still correct its rows."""
    if not intake.actor.sc or not (problem := queries.restriction_problem(intake.actor.sc, date.min)):
        return
    for row in table.sound_rows():
        if row.market == Market.DA or not is_giving_back(row.date, row.hour, row.resource, row.service, row.mw):
            table.refuse(row, "resource", f"{problem}; it can only lower what it holds Hour-Ahead")


@Trades.also_check
def refuse_trades_of_the_restricted(intake: Intake, table: Table) -> None:
    if intake.is_case:
        return
    rows = table.sound_rows()
    for side in ("seller", "buyer"):
        problems = {key: queries.restriction_problem(*key) for key in {(getattr(row, side), row.date) for row in rows}}
        for row in rows:
            sc = getattr(row, side)
            if problem := problems[sc, row.date]:
                table.refuse(row, side, problem if intake.actor.sc in (None, sc) else f"{sc} cannot trade for this day")


@Resources.also_check
def refuse_new_resources_of_leavers(intake: Intake, table: Table) -> None:
    leaving = queries.last_dates_of_leavers()
    known = set(Resource.objects.values_list("pk", flat=True)) if leaving else set()
    for row in table.sound_rows():
        if row.sc in leaving and row.resource not in known:
            table.refuse(row, "sc", f"{row.sc}'s last Trading Day is {leaving[row.sc]}, so it takes no new resource")
