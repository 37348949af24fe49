"""Trading Days as a case that `replay` turns into the same results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from datetime import date
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import Model, QuerySet

from market.bidding.revising import with_originals
from market.clearing.models import Award, Outcome
from market.clearing.queries import entered_offers, net_holdings
from market.compliance import queries as compliance
from market.registry import queries as registry
from market.rules.eligibility import Eligibility
from market.rules.offer_checks import certificate_problems
from market.rules.outcomes import Cause, Verdict
from market.rules.terms import MOVES, AwardKind, Market, Service
from market.rules.trading_time import gate
from market.timetable.models import Gate
from market.timetable.queries import open_corrections
from portal import limits
from portal.files.writer import write_csv
from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from settlement.cases import contract_exports
from settlement.cases.reading import FILES, REQUIRED
from settlement.statements import inputs

Cells = Sequence[object]


def case_files(first: date, last: date) -> dict[str, bytes]:
    if not 0 <= (last - first).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"The last day must be on or after the first, and within {limits.DATE_RANGE_DAYS} days of it.")
    is_outermost = not connection.in_atomic_block
    with transaction.atomic():
        if is_outermost and connection.vendor == "postgresql":  # One snapshot, while the market goes on.
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        _check_exportable(first, last)
        rows = _rows(first, last)
        files = {}
        for name in FILES:
            content = _file(SHEETS[name].stored, rows[name])
            has_rows = content != write_csv(SHEETS[name].stored, ())
            if has_rows or name in REQUIRED:
                files[f"{name}.csv"] = content
    return files


def _file(columns: Sequence[str], rows: Iterable[Cells]) -> bytes:
    """Intervals that stop at 2 or 4 could be half or quarter hours, so such a file says that they are not."""
    if "interval" not in columns:
        return write_csv(columns, rows)
    rows = list(rows)
    place = columns.index("interval")
    intervals = {row[place] for row in rows}
    if intervals & {2, 4} and not intervals & {5, 6}:
        return write_csv([*columns, "interval_minutes"], ([*row, 10] for row in rows))
    return write_csv(columns, rows)


def _check_exportable(first: date, last: date) -> None:
    if correction := open_corrections().filter(date__range=(first, last)).first():
        raise Refused(f"A correction of {correction.date} is under way. Finish it first.")
    for day in Gate.objects.filter(date__range=(first, last), hour=None).values_list("date", flat=True):
        if earlier := [each for each in inputs.unsettled_days_relied_on(day) if each < first]:
            raise Refused(
                f"A penalty or contract of {day} reaches back to {earlier[0]}. Settle that day, or export from it."
            )


def _rows(first: date, last: date) -> dict[str, Iterable[Cells]]:
    """Each sheet exports itself, but for what only the markets' results or the settlements can tell."""
    left_out = Outcome.objects.current().filter(verdict=Verdict.LEFT_OUT, date__range=(first, last)).values("bid")
    bids = SHEETS["bids"].case_rows(first, last).exclude(pk__in=left_out)
    bids = contract_exports.without_rows_under_contract(bids, first, last)
    in_case = _as_a_case_judges(last)
    history = inputs.history_before(first, last)
    worked_out: dict[str, Iterable[Cells]] = {
        "bids": with_originals(SHEETS["bids"], first, last, bids.order_by("pk").values_list(*SHEETS["bids"].stored)),
        "schedules": [*SHEETS["schedules"].exported(first, last), *_placeholders(first, last, bids)],
        "rulings": _rulings(first, last, in_case),
        "contract_rulings": contract_exports.contract_rulings(first, last, in_case),
        "resources": contract_exports.resources(first, last),
        "earlier_holdings": (astuple(replace(row, value=str(row.value))) for row in history.held),
        "earlier_demand": (
            astuple(replace(row, demand=str(row.demand), exports=str(row.exports))) for row in history.use
        ),
        "earlier_black_start": map(astuple, history.black_start),
    }
    return {name: worked_out[name] if name in worked_out else SHEETS[name].exported(first, last) for name in FILES}


def _placeholders(first: date, last: date, bids: QuerySet[Model]) -> Iterator[Cells]:
    """A schedule of 0 MW changes nothing, but makes a cleared day that has no rows a day of the case."""
    cleared = Gate.objects.filter(date__range=(first, last), hour=None, published_at__isnull=False)
    for rows in (SHEETS["schedules"].case_rows(first, last), SHEETS["requirements"].case_rows(first, last), bids):
        cleared = cleared.exclude(date__in=rows.values("date"))
    for day in cleared.values_list("date", flat=True):
        out_of_service = registry.out_of_service(day)
        for code, resource in sorted(registry.resources_on(day).items()):
            if not resource.system_unit and code not in out_of_service:
                row = {"market": Market.DA, "date": day, "hour": 12, "resource": code, "mw": 0, "on_demand_mw": 0}
                yield [row.get(column) for column in SHEETS["schedules"].stored]
                break


class _Ruling(NamedTuple):
    market: Market
    date: date
    hour: int
    resource: str
    service: Service
    eligible: bool
    paid_as_bid: bool


def _as_a_case_judges(last: date) -> Eligibility:
    plain = (replace(each, withdrawn_at=None, suspensions=()) for each in registry.certificates())
    return Eligibility(plain, compliance.with_inherited(compliance.sanctions_due(compliance.results(date__lte=last))))


def _rulings(first: date, last: date, in_case: Eligibility) -> Iterator[_Ruling]:
    """A case has no suspensions, withdrawals, late or voided results, so say where those decided a market."""
    zone = registry.time_zone()
    days = Gate.objects.filter(date__range=(first, last), hour=None).order_by("date").values_list("date", flat=True)
    for day in days:
        has_hour_ahead_row = set()
        for hour, offer in entered_offers(day):
            if offer.market == Market.HA:
                has_hour_ahead_row.add((hour, offer.resource, offer.service))
            standing = in_case.standing(offer.resource, offer.service, day, gate(offer.market, day, hour, zone))
            if any(certificate_problems(offer, standing)) or standing.is_cost_based != offer.paid_as_bid:
                yield _Ruling(
                    offer.market, day, hour, offer.resource, offer.service, eligible=True, paid_as_bid=offer.paid_as_bid
                )
        published = set(Gate.objects.filter(date=day, published_at__isnull=False).values_list("hour", flat=True))
        lapsed = _lapsed_holdings(day)
        awarded = net_holdings(Award.objects.current().filter(date=day, market=Market.DA).exclude(kind__in=MOVES))
        for (hour, resource, service), mw in sorted(awarded.items()):
            if hour in published and (hour, resource, service) not in has_hour_ahead_row:
                was_good = (hour, resource, service) not in lapsed
                if was_good != in_case.standing(resource, service, day, gate(Market.HA, day, hour, zone)).covers(mw):
                    yield _Ruling(Market.HA, day, hour, resource, service, eligible=was_good, paid_as_bid=False)


def _lapsed_holdings(day: date) -> set[tuple[int, str, str]]:
    """A holding with no Hour-Ahead row is bought back for one of two reasons: its certificate, or lack of room."""
    key = ("hour", "resource", "service")
    bought_back = Award.objects.current().filter(date=day, kind=AwardKind.BUY_BACK)
    forced = Outcome.objects.current().filter(date=day, verdict=Verdict.FORCED_BACK)
    for_lack_of_room = forced.exclude(cause=Cause.CERTIFICATE)
    return set(bought_back.values_list(*key)) - set(for_lack_of_room.values_list(*key))
