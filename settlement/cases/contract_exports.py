"""What an export adds or leaves out, so that a replay treats contracted supply as the market did."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.db.models import Exists, Model, OuterRef, QuerySet

from market.clearing.contracts import entered_contracts
from market.operations.models import Instruction
from market.registry import queries as registry
from market.rules.contracts import within_certificate
from market.rules.eligibility import Eligibility
from market.rules.records import StandingContract
from market.rules.terms import InstructionKind, Market, Service
from market.timetable.models import Gate
from portal.intake.sheets import SHEETS


def without_rows_under_contract(bids: QuerySet[Model], first: date, last: date) -> QuerySet[Model]:
    """Rows that were sent before their resource's contract was signed. The gate leaves them out."""
    contracts = registry.replacement_contracts(first, last)
    if not contracts.exists():
        return bids
    covering = contracts.filter(resource=OuterRef("resource"), valid_from__lte=OuterRef("date"))
    return bids.exclude(Exists(covering.exclude(valid_to__lt=OuterRef("date"))), market=Market.DA, service=Service.RR)


def resources(first: date, last: date) -> Iterator[Sequence[object]]:
    """A unit that got a Dispatch Notice on these days was must-run then, whatever it is now."""
    sheet = SHEETS["resources"]
    notices = Instruction.objects.current().filter(date__range=(first, last), service=InstructionKind.RMR)
    dispatched = set(notices.values_list("resource", flat=True))
    for cells in sheet.exported(first, last):
        row = dict(zip(sheet.stored, cells, strict=True))
        row["must_run"] = row["must_run"] or row["resource"] in dispatched
        yield list(row.values())


def contract_rulings(first: date, last: date, in_case: Eligibility) -> Iterator[Sequence[object]]:
    """The days on which a case's own files would judge a contract's certificate otherwise."""
    gates = Gate.objects.filter(date__range=(first, last), hour=None, published_at__isnull=False).order_by("date")
    for day, closes_at in gates.values_list("date", "closes_at"):
        rows = registry.replacement_contracts(day, day).order_by("resource")
        contracts = [StandingContract(*row) for row in rows.values_list("resource", "mw", "capacity_price")]
        entered = {each.resource: each.mw for each in entered_contracts(day, hour=12)[12]} if contracts else {}
        for contract in contracts:
            standing = in_case.standing(contract.resource, Service.RR, day, closes_at)
            mw_in_case = None
            if standing.certificate and not standing.reason:
                mw_in_case = within_certificate(contract, standing.certificate.mw).mw
            if mw_in_case != entered.get(contract.resource):
                yield day, contract.resource, entered.get(contract.resource)
