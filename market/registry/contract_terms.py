"""The two kinds of contract: a monthly one for Voltage Support or Black Start, and long-term Replacement (§8.3.4)."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from market.registry import columns, queries
from market.registry.bounds import size_problem
from market.registry.models import Certificate, Contract
from market.rules import records
from market.rules.offer_checks import kind_problem
from market.rules.terms import SERVICE_NAMES, Service
from portal.accounts.models import Participant
from portal.files.columns import Column, Number
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake
from portal.wording import money, shown

MONTHLY_TERMS = (
    Number("monthly_payment", "For VS and BS. Paid by days, on the month's last day.", None, unit="$", most=10**9),
    columns.energy_price_column("energy_price", "For Black Start energy.", Decimal(0)),
    Number("startup_payment", "For each Black Start that succeeds.", Decimal(0), unit="$", most=10**9),
)
REPLACEMENT_TERMS = (
    columns.mw_column(help="For RR: the capacity that is held in every hour.", default=None),
    Number("capacity_price", "For RR: the price of each MW in each hour.", None, unit="$/MW", least=-1_000_000),
    Column("approval", "For RR: the reference of the Governing Board's approval (§8.3.4).", ""),
)
_NEEDED = {
    "monthly_payment": "its monthly payment",
    "mw": "its MW",
    "capacity_price": "its price for each MW and hour",
    "approval": "the reference of the Governing Board's approval (§8.3.4)",
}


def payment_in_words(contract: Contract | Row) -> str:
    if contract.service == Service.RR:
        return f"{money(contract.capacity_price)}/MW for {shown(contract.mw)} MW in every hour"
    return f"{money(contract.monthly_payment)} a month"


def all_in_words(contract: Contract) -> str:
    payment = payment_in_words(contract)
    if contract.service == Service.RR:
        return f"{payment}. Approval: {contract.approval}"
    if contract.service == Service.BS:
        return f"{payment}, {money(contract.energy_price)}/MWh, and {money(contract.startup_payment)} a start"
    return payment


def in_words(contract: Contract | Row) -> str:
    end = f" through {contract.valid_to}" if contract.valid_to else ", with no end"
    return f"{payment_in_words(contract)}, from {contract.valid_from}{end}"


def check_terms(intake: Intake, table: Table, rows: Sequence[Row]) -> None:
    """The rows' resources exist."""
    resources = queries.resources_on(date.max)
    for row in rows:
        is_replacement = row.service == Service.RR
        own, others = (REPLACEMENT_TERMS, MONTHLY_TERMS) if is_replacement else (MONTHLY_TERMS, REPLACEMENT_TERMS)
        name = f"a contract for {SERVICE_NAMES[row.service]}"
        for column in own:
            if column.name in _NEEDED and getattr(row, column.name) in (None, ""):
                table.refuse(row, column.name, f"{name} needs {_NEEDED[column.name]}")
        for column in others:
            if getattr(row, column.name):
                table.warn(row, column.name, f"is no term of {name}, and was passed over")
            setattr(row, column.name, column.default)
        if is_replacement:
            for problem in _replacement_problems(row, resources[row.resource], is_case=intake.is_case):
                table.refuse(row, *problem)


def _replacement_problems(row: Row, resource: records.Resource, is_case: bool) -> Iterator[tuple[str, str]]:
    if resource.system_unit:
        yield "resource", f"{resource.code} is part of {resource.system_unit}; use that instead"
    if is_case:  # The portal has checked the kind, and a case's resource may have shrunk since.
        if problem := kind_problem(resource, Service.RR):
            yield "service", problem
        return
    if row.capacity_price is not None and row.capacity_price < 0:
        yield "capacity_price", "must not be below 0"
    stored = Contract.objects.filter(resource=row.resource, service=Service.RR, valid_from=row.valid_from, mw=row.mw)
    if (problem := size_problem(resource, row.mw)) and not stored.exists():  # A stored one can still be ended.
        yield "mw", problem


def warn_of_unfit_holders(intake: Intake, table: Table, rows: Sequence[Row]) -> None:
    """A holder should be certified (§8.3.3) and, for Voltage Support or Black Start, must-run (§8.5.9)."""
    resources = queries.resources_on(date.max)
    must_run = queries.must_run_units()
    generators = set(Participant.objects.filter(kind="BLACK_START_GENERATOR").values_list("pk", flat=True))
    for row in rows:
        if problem := _certificate_problem(row):
            table.warn(row, "resource", problem)
        if intake.is_case or row.resource in must_run:
            continue
        if row.service == Service.VS:
            table.warn(row, "resource", f"{row.resource} is not a must-run unit, as §8.5.9 expects of this contract")
        elif row.service == Service.BS and resources[row.resource].sc not in generators:
            table.warn(row, "resource", f"{row.resource} is neither a must-run unit nor a Black Start Generator's")


def _certificate_problem(row: Row) -> str:
    certificates = Certificate.objects.filter(resource=row.resource, service=row.service, withdrawn_at=None)
    during = certificates.filter(valid_from__lte=row.valid_to or date.max).exclude(valid_to__lt=row.valid_from)
    first = during.order_by("valid_from").first()
    consequence = ", so the contract is awarded nothing" if row.service == Service.RR else ""
    if first is None:
        return f"{row.resource} has no {row.service} certificate for these dates{consequence}"
    if first.valid_from > row.valid_from:
        return f"{row.resource} has no {row.service} certificate before {first.valid_from}"
    counting = during.filter(valid_from__lte=row.valid_from).latest("valid_from")
    if row.service == Service.RR and counting.mw < row.mw:
        return f"{row.resource} is certified for {shown(counting.mw)} MW, so the contract is awarded no more"
    return ""
