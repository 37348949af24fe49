"""A person's decision on what the meter showed, and the energy of a Black Start test."""

from django.db import transaction

from market.audits.models import Judgement
from market.compliance.models import Check
from market.operations.models import BlackStart
from portal.accounts.actors import Actor
from portal.files.reader import Table
from portal.intake.operations import lock_sheet, submit, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Fault, Refused

_RESULT = ("date", "hour", "resource", "service", "kind", "required_mw", "delivered_mw", "response_seconds")


@transaction.atomic
def confirm(actor: Actor, judgement: Judgement, notes: str, excused: bool) -> Check:
    result = {name: judgement.serializable_value(name) for name in _RESULT} | {"notes": notes, "excused": excused}
    try:
        receipt = submit_records("tests", Intake(actor), [result], "meter data").receipt
    except Refused as refusal:
        raise Refused(Fault(fault.message) for fault in refusal.faults) from None
    check = Check.objects.filter(receipt=receipt).first()
    if check is None:
        raise Refused("This very result is already recorded. Dismiss this one.")
    Judgement.objects.filter(pk=judgement.pk).update(status=Judgement.Status.CONFIRMED, test=check, decision=notes)
    return check


@transaction.atomic
def dismiss(actor: Actor, judgement: Judgement, reason: str) -> None:
    """A dismissed test still awaits its result, to be recorded from other evidence or cancelled."""
    Judgement.objects.filter(pk=judgement.pk).update(status=Judgement.Status.DISMISSED, decision=reason)
    actor.audit("Dismissed a finding from meter data", judgement, reason)


def _source(check: Check) -> str:
    return f"Black Start test {check.pk}"


def pay_test_energy(actor: Actor, check: Check) -> None:
    """It is recorded as a Black Start, which the contract pays (§8.10.1.6)."""
    start = {name: check.serializable_value(name) for name in ("date", "hour", "resource")}
    start |= {"mwh": check.test_mwh, "succeeded": check.status == Check.Status.PASSED}
    try:
        submit_records("black_starts", Intake(actor), [start], _source(check))
    except Refused as refusal:
        raise Refused(Fault(fault.message, "test_mwh") for fault in refusal.faults) from None


def take_back_test_energy(actor: Actor, check: Check) -> None:
    lock_sheet(SHEETS["black_starts"], Intake(actor))
    if rows := list(BlackStart.objects.current().filter(date=check.date, receipt__source=_source(check))):
        submit(SHEETS["black_starts"], Intake(actor), Table("voided test"), removing=rows)
