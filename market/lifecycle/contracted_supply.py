"""What contracts and must-run units add to other sheets: their checks, and what the SC is told (§8.3.4, §8.5.9)."""

from datetime import date

from market.bidding.models import Bid
from market.bidding.sheets import Bids
from market.lifecycle.contracts import ENDING, REPLACING
from market.lifecycle.retiring import earliest_last_date
from market.operations.sheets import Dispatch
from market.registry import queries, timeline
from market.registry.contract_terms import REPLACEMENT_TERMS, in_words
from market.registry.models import Resource
from market.registry.sheets import Contracts, Resources
from market.rules.terms import InstructionKind, Market, Service
from market.rules.trading_time import DAY
from market.timetable.operations import freeze_closed_days
from market.timetable.queries import closed_days
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS, Changes, Intake, grouped_by
from portal.links import list_url
from portal.wording import counted


@Bids.also_check
def refuse_rows_under_contract(intake: Intake, table: Table) -> None:
    contracts = grouped_by(queries.replacement_contracts(date.min, date.max), lambda each: each.resource_id)
    if not contracts:
        return
    for row in table.sound_rows():
        if row.resource in contracts and row.service == Service.RR and row.market == Market.DA:
            for contract in contracts[row.resource]:
                if contract.valid_from <= row.date <= (contract.valid_to or date.max):
                    message = f"{row.resource}'s Replacement is under contract on {row.date}, so it takes no "
                    table.refuse(row, "service", message + "Day-Ahead row; offer more Hour-Ahead")


@Dispatch.also_check
def refuse_notices_to_other_units(intake: Intake, table: Table) -> None:
    if notices := [row for row in table.sound_rows() if row.service == InstructionKind.RMR]:
        must_run = queries.must_run_units()
        for row in notices:
            if row.resource not in must_run:
                table.refuse(row, "service", f"{row.resource} is not a must-run unit, so it takes no Dispatch Notice")


@Contracts.also_check
def keep_closed_days_as_they_were(intake: Intake, table: Table) -> None:
    """A Replacement contract starts, ends or changes only on days whose Day-Ahead gate is still to come."""
    changes = SHEETS["contracts"].compare(table.sound_rows())
    spans = [(row, "valid_from", *_period(row)) for row in (*changes.added, *intake.removes)]
    spans += [(row, *_changed_days(old, row)) for old, row in changes.changed]
    spans = [span for span in spans if span[0].service == Service.RR]
    if not spans:
        return
    first_open = earliest_last_date(intake.actor, freeze_closed_days()) + DAY
    closed = closed_days() if intake.is_case else []
    for row, column, first, last in spans:
        if intake.is_case:
            if day := min((day for day in closed if first <= day <= last), default=None):
                table.refuse(row, column, f"the Day-Ahead market of {day} has closed without these terms")
        elif first < first_open:
            way_out = f"A Replacement contract can start, change or stop from {first_open} on"
            table.refuse(row, column, f"the Day-Ahead market of {first} has closed. {way_out}")


def _period(row: Row) -> tuple[date, date]:
    return row.valid_from, row.valid_to or date.max


def _changed_days(old: Row, row: Row) -> tuple[str, date, date]:
    """The column that changed, and the first and last day on which that makes a difference."""
    earlier_end, later_end = sorted((_period(old)[1], _period(row)[1]))
    for column in REPLACEMENT_TERMS:
        if getattr(old, column.name) != getattr(row, column.name):
            return column.name, row.valid_from, later_end
    return "valid_to", min(earlier_end, date.max - DAY) + DAY, later_end


@Contracts.also_check
def fit_replacement_to_its_resource(intake: Intake, table: Table) -> None:
    rows = [row for row in table.sound_rows() if row.service == Service.RR]
    if intake.is_case or not rows:
        return
    periods = queries.service_periods()
    for row in rows:
        first, last = _period(row)
        for column, day in (("valid_from", first), ("valid_to", last)):
            if problem := queries.service_problem(row.resource, day, periods):
                table.refuse(row, column, problem)
        if count := _standing_rows(row):
            rows_sent = counted(count, "Day-Ahead row")
            table.warn(row, "valid_from", f"{row.resource} has {rows_sent} of Replacement, which will be left out")


def _standing_rows(row: Row) -> int:
    bids = Bid.objects.current().filter(market=Market.DA, resource=row.resource, service=Service.RR)
    return bids.filter(date__range=_period(row)).count()


@Contracts.on_submit
def tell_holders(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case or receipt.source in (ENDING, REPLACING):
        return
    news = [(row, "New contract", f"It pays {in_words(row)}.{_what_follows(row)}") for row in changes.added]
    news += [(row, "Contract changed", f"It now pays {in_words(row)}.") for _, row in changes.changed]
    news += [(row, "Contract taken back", f"It was to pay {in_words(row)}.") for row in changes.removed]
    for row, event, detail in news:
        resource = Resource.objects.get(pk=row.resource)
        link = list_url("contracts", resource=row.resource)
        timeline.record(intake.actor, resource, row.service, event, detail=detail, link=link)


def _what_follows(row: Row) -> str:
    if row.service != Service.RR:
        return ""
    sentence = " It is awarded without a bid, and the resource takes no Day-Ahead rows of Replacement on those days."
    if count := _standing_rows(row):
        sentence += f" The gate will leave out the {counted(count, 'row')} that you have sent."
    return sentence + " Send its energy bid curves as for any reserve."


@Resources.on_submit
def tell_of_must_run_marks(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case:
        return
    for old, row in changes.changed:
        if row.must_run != old.must_run:
            event = "Marked as must-run" if row.must_run else "No longer must-run"
            detail = "It takes Dispatch Notices, and its planned outages need the operator's approval."
            resource = Resource.objects.get(pk=row.resource)
            timeline.record(intake.actor, resource, "", event, detail=detail if row.must_run else "")
