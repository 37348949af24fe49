"""Trading Days as a case that `replay` turns into the same results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from datetime import date
from typing import Any

from django.db import connection, transaction
from django.db.models import Model, QuerySet

from market.clearing.models import Award, Outcome
from market.clearing.queries import entered_offers, holdings
from market.compliance import queries as compliance
from market.registry import queries as registry
from market.rules.eligibility import Eligibility
from market.rules.offer_checks import certificate_problems
from market.rules.outcomes import Verdict
from market.rules.terms import AwardKind, Market
from market.rules.trading_time import gate
from market.timetable.models import Correction, Gate
from portal import limits
from portal.files.writer import write_csv
from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from settlement.cases.reading import FILES, REQUIRED
from settlement.statements import inputs


def case_files(first: date, last: date) -> dict[str, bytes]:
    if not 0 <= (last - first).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"The last day must be on or after the first, and within {limits.DATE_RANGE_DAYS} days of it.")
    is_outermost = not connection.in_atomic_block
    with transaction.atomic():
        if is_outermost and connection.vendor == "postgresql":  # One snapshot, while the market goes on.
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        _check_exportable(first, last)
        rows = _rows(first, last)
        files = {f"{name}.csv": write_csv(SHEETS[name].stored, rows[name]) for name in FILES}
    return {name: content for name, content in files.items() if content.count(b"\n") > 1 or name[:-4] in REQUIRED}


def _check_exportable(first: date, last: date) -> None:
    if correction := Correction.objects.filter(date__range=(first, last), published_at=None).first():
        raise Refused(f"A correction of {correction.date} is under way. Finish it first.")
    for day in Gate.objects.filter(date__range=(first, last), hour=None).values_list("date", flat=True):
        if earlier := [each for each in inputs.unsettled_days_relied_on(day) if each < first]:
            raise Refused(
                f"A penalty or contract of {day} reaches back to {earlier[0]}. Settle that day, or export from it."
            )


def _rows(first: date, last: date) -> dict[str, Iterable[Sequence[object]]]:
    """Each sheet exports itself, but for what only the markets' results or the settlements can tell."""
    left_out = Outcome.objects.current().filter(verdict=Verdict.LEFT_OUT, date__range=(first, last)).values("bid")
    bids = SHEETS["bids"].case_rows(first, last).exclude(pk__in=left_out)
    history = inputs.history_before(first, last)
    worked_out: dict[str, Iterable[Sequence[object]]] = {
        "bids": bids.order_by("pk").values_list(*SHEETS["bids"].stored),
        "schedules": [*SHEETS["schedules"].exported(first, last), *_placeholders(first, last, bids)],
        "rulings": _rulings(first, last),
        "earlier_holdings": (astuple(replace(row, value=str(row.value))) for row in history.held),
        "earlier_demand": (
            astuple(replace(row, demand=str(row.demand), exports=str(row.exports))) for row in history.use
        ),
        "earlier_black_start": map(astuple, history.black_start),
    }
    return {name: worked_out[name] if name in worked_out else SHEETS[name].exported(first, last) for name in FILES}


def _placeholders(first: date, last: date, bids: QuerySet[Model]) -> Iterator[Sequence[Any]]:
    """A schedule of 0 MW changes nothing, but makes a cleared day that has no rows a day of the case."""
    cleared = Gate.objects.filter(date__range=(first, last), hour=None, published_at__isnull=False)
    for rows in (SHEETS["schedules"].case_rows(first, last), SHEETS["requirements"].case_rows(first, last), bids):
        cleared = cleared.exclude(date__in=rows.values("date"))
    for resource in registry.approved().filter(system_unit=None).order_by("pk")[:1]:
        yield from ((Market.DA, day, 12, resource.code, 0, 0, None) for day in cleared.values_list("date", flat=True))


def _rulings(first: date, last: date) -> Iterator[Sequence[Any]]:
    """A case has no suspensions, withdrawals, late or voided results, so say where they decided a market."""
    zone = registry.time_zone()
    plain = (replace(each, withdrawn_at=None, suspensions=()) for each in registry.certificates())
    in_case = Eligibility(
        plain, compliance.with_inherited(compliance.sanctions_due(compliance.results(date__lte=last)))
    )
    for day in (
        Gate.objects.filter(date__range=(first, last), hour=None).order_by("date").values_list("date", flat=True)
    ):
        has_row = set()
        for hour, offer in entered_offers(day):
            has_row.add((offer.market, hour, offer.resource, offer.service))
            standing = in_case.standing(offer.resource, offer.service, day, gate(offer.market, day, hour, zone))
            if any(certificate_problems(offer, standing)) or standing.is_cost_based != offer.paid_as_bid:
                yield offer.market, day, hour, offer.resource, offer.service, True, offer.paid_as_bid
        published = set(Gate.objects.filter(date=day, published_at__isnull=False).values_list("hour", flat=True))
        bought_back = set(
            Award.objects.current().filter(date=day, kind=AwardKind.BUY_BACK).values_list("hour", "resource", "service")
        )
        for (hour, resource, service), mw in sorted(holdings(day, market=Market.DA).items()):
            if hour in published and (Market.HA, hour, resource, service) not in has_row:
                was_good = (hour, resource, service) not in bought_back
                if was_good != in_case.standing(resource, service, day, gate(Market.HA, day, hour, zone)).covers(mw):
                    yield Market.HA, day, hour, resource, service, was_good, False
