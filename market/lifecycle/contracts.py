"""Ending a contract, or replacing it from a date. Months that are settled are marked for recalculation."""

from collections.abc import Mapping
from datetime import date, timedelta

from market.registry import timeline
from market.registry.models import Contract
from portal.accounts.actors import Actor
from portal.intake.acts import one_act
from portal.intake.operations import submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused
from portal.wording import money


def save(actor: Actor, contract: Contract, source: str, **changes: object) -> None:
    """Saves the contract with these changes. One that changes its resource or start is a new contract."""
    submit_records("contracts", Intake(actor), [SHEETS["contracts"].values_of(contract) | changes], source)


@one_act()
def end(actor: Actor, contract: Contract, last: date, reason: str) -> None:
    if not contract.valid_from <= last < (contract.valid_to or date.max):
        raise Refused(f"must be from {contract.valid_from} on, and before the contract's present end", "last_date")
    save(actor, contract, "end of a contract", valid_to=last)
    timeline.record(actor, contract.resource, contract.service, "Contract ended", f"Its last day is {last}. {reason}")


@one_act()
def replace(actor: Actor, contract: Contract, first: date, terms: Mapping[str, object], reason: str) -> None:
    if not contract.valid_from < first <= (contract.valid_to or date.max):
        raise Refused(f"must be after {contract.valid_from}, and within the contract; or edit it instead", "first_date")
    save(actor, contract, "replaced contract", valid_to=first - timedelta(1))
    save(actor, contract, "replacing contract", valid_from=first, **terms)
    new = Contract.objects.get(resource=contract.resource, service=contract.service, valid_from=first)
    detail = (
        f"From {first} it pays {money(new.monthly_payment)} a month, not {money(contract.monthly_payment)}. {reason}"
    )
    timeline.record(actor, contract.resource, contract.service, "Contract replaced", detail)
