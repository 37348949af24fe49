"""What the life cycles add to other apps' sheets: whose rows are refused, and how a registration is reverted."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from market.bidding.sheets import Bids, Trades
from market.lifecycle import deleting
from market.lifecycle.restricting import is_giving_back, suspended_resources
from market.registry import columns, queries
from market.registry.models import Certificate, Resource, Zone
from market.registry.sheets import Certificates, Participants, Resources, Zones
from market.rules.terms import Market
from portal.accounts.models import Participant
from portal.files.reader import Table
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused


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
    """Staff may still correct its rows, but undoing brings back none that it could not send itself."""
    if not intake.binds_owners or not (suspended := suspended_resources()):
        return
    for row in table.sound_rows():
        sc = suspended.get(row.resource)
        if sc and (
            row.market == Market.DA or not is_giving_back(row.date, row.hour, row.resource, row.service, row.mw)
        ):
            problem = queries.restriction_problem(sc, date.min)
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
