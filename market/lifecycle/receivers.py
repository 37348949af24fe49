"""What the life cycles add to other apps' sheets: whose rows are refused, and how a registration is reverted."""

from collections.abc import Sequence
from functools import partial

from market.bidding.sheets import Bids, Trades
from market.bidding.standing_of_bidders import suspended_resources
from market.lifecycle import contracted_supply, contracts, deleting  # noqa: F401
from market.lifecycle.open_rows import is_giving_back, open_markets
from market.registry import columns, queries
from market.registry.models import Certificate, Resource, Zone
from market.registry.sheets import Certificates, Contracts, Participants, Resources, Zones
from market.rules.terms import Market
from portal.accounts.models import Participant
from portal.files.reader import Table
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

_NEVER_AFTER_THE_LAST_DAY = ("bids", "schedules", "meter")
"""A retirement leaves other rows that were sent ahead, such as curves, where they are. So an export can hold them."""


def _refuse_days_out_of_service(sheet_name: str, names: Sequence[str], intake: Intake, table: Table) -> None:
    if not (periods := queries.service_periods()):
        return
    complain = table.warn if intake.is_case and sheet_name not in _NEVER_AFTER_THE_LAST_DAY else table.refuse
    for row in table.sound_rows():
        for name in names:
            if problem := queries.service_problem(getattr(row, name), row.date, periods):
                complain(row, name, problem)


for _sheet in SHEETS.values():
    _names = [each.name for each in _sheet.columns if getattr(each, "options", None) is columns.resource_options]
    if _names and any(column.name == "date" for column in _sheet.columns):
        _sheet.also_check(partial(_refuse_days_out_of_service, _sheet.name, _names))


@Bids.also_check
def refuse_bids_of_the_suspended(intake: Intake, table: Table) -> None:
    """Staff may correct its rows in a market that has closed, but bring back none by undoing."""
    if intake.is_case or not (suspended := suspended_resources()):
        return
    rows = [row for row in table.sound_rows() if row.resource in suspended]
    if not intake.binds_owners:
        is_open = open_markets(intake.actor, (row.date for row in rows))
        rows = [row for row in rows if is_open(row.market, row.date, row.hour)]
    for row in rows:
        if row.market == Market.DA or not is_giving_back(row.date, row.hour, row.resource, row.service, row.mw):
            table.refuse(row, "resource", f"{suspended[row.resource]}; it can only lower what it holds Hour-Ahead")


@Contracts.also_check
def _keep_black_starts_under_contract(intake: Intake, table: Table) -> None:
    if intake.is_case:
        return
    rows = table.sound_rows()
    for old, row in (*SHEETS["contracts"].compare(rows).changed, *((old, old) for old in intake.removes)):
        if problem := contracts.uncovered_start(intake.actor, old, remaining=rows):
            table.refuse(row, "valid_to", problem)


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


@Zones.on_revert
def delete_zones(intake: Intake, added: Sequence[Zone]) -> None:
    for zone in added:
        deleting.delete_zone(intake.actor, zone, intake.reason)


@Participants.on_revert
def delete_participants(intake: Intake, added: Sequence[Participant]) -> None:
    for participant in added:
        deleting.delete_participant(intake.actor, participant, intake.reason)


@Resources.on_revert
def delete_resources(intake: Intake, added: Sequence[Resource]) -> None:
    parts_first = sorted(added, key=lambda resource: resource.system_unit_id is None)
    for resource in parts_first:
        if intake.actor.sc and resource.status == Resource.Status.APPROVED:
            raise Refused(f"{resource} is approved, so only the ISO can delete it.")
        deleting.delete_resource(intake.actor, resource, intake.reason)


@Certificates.on_revert
def take_back_certificates(intake: Intake, added: Sequence[Certificate]) -> None:
    for certificate in added:
        deleting.take_back_certificate(intake.actor, certificate, intake.reason)
