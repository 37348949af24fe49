"""Ending a contract, or replacing it from a date. Months that are settled are marked for recalculation."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from market.operations.models import BlackStart
from market.registry import timeline
from market.registry.contract_terms import payment_in_words
from market.registry.models import Contract
from market.rules.terms import Service
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.acts import one_act
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Fault, Refused

ENDING = "end of a contract"
REPLACING = "replacing contract"
"""The sources of the receipts of these two acts, which tell the SC in their own words."""
_DATES = ("valid_from", "valid_to")


def save(actor: Actor, contract: Contract, source: str, **changes: object) -> None:
    """Saves the contract with these changes. One that changes its resource or start is a new contract."""
    submit_records("contracts", Intake(actor), [SHEETS["contracts"].values_of(contract) | changes], source)


def uncovered_start(actor: Actor, old: Row, remaining: Sequence[Row]) -> str:
    """Why a contract cannot give way to these, or nothing. A start with no contract stops its day's settlement."""
    if old.service != Service.BS:
        return ""
    lock_sheet(SHEETS["black_starts"], Intake(actor))
    starts = BlackStart.objects.current().filter(resource=old.resource, date__range=_period(old))
    for row in remaining:
        if (row.resource, row.service) == (old.resource, old.service):
            starts = starts.exclude(date__range=_period(row))
    if start := starts.order_by("date").last():
        return (
            f"{old.resource} has a Black Start on {start.date}, which this contract pays. Keep the contract through "
            "that day, or remove the start first if it was recorded in error."
        )
    return ""


def _period(contract: Row) -> tuple[date, date]:
    return contract.valid_from, contract.valid_to or date.max


@one_act()
def end(actor: Actor, contract: Contract, last: date, reason: str) -> None:
    if not contract.valid_from <= last < (contract.valid_to or date.max):
        raise Refused(f"must be from {contract.valid_from} on, and before the contract's present end", "last_date")
    try:
        save(actor, contract, ENDING, valid_to=last)
    except Refused as refusal:
        raise Refused(Fault(fault.message, "last_date") for fault in refusal.faults) from None
    timeline.record(actor, contract.resource, contract.service, "Contract ended", f"Its last day is {last}. {reason}")


@one_act()
def replace(actor: Actor, contract: Contract, first: date, terms: Mapping[str, object], reason: str) -> None:
    if not contract.valid_from < first <= (contract.valid_to or date.max):
        raise Refused(f"must be after {contract.valid_from}, and within the contract; or edit it instead", "first_date")
    old = SHEETS["contracts"].values_of(contract)
    both = [old | {"valid_to": first - timedelta(1)}, {**old, "valid_from": first, **terms}]
    try:
        submit_records("contracts", Intake(actor), both, REPLACING)
    except Refused as refusal:
        faults = {("first_date" if each.column in _DATES else each.column): each.message for each in refusal.faults}
        raise Refused(Fault(message, column) for column, message in faults.items()) from None
    new = Contract.objects.get(resource=contract.resource, service=contract.service, valid_from=first)
    detail = f"From {first} it pays {payment_in_words(new)}, not {payment_in_words(contract)}. {reason}"
    timeline.record(actor, contract.resource, contract.service, "Contract replaced", detail)
