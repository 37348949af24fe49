"""What had been decided on a bank line. It is kept when its file is reverted, so that undoing that restores it."""

from collections import defaultdict
from decimal import Decimal
from typing import TypedDict

from django.db.models import Max

from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.refusals import Refused
from settlement.billing import matching, standing
from settlement.billing.models import BankPayment, Payment


class Decision(TypedDict):
    """It is stored as JSON."""

    status: str
    note: str
    amounts: dict[str, str]
    """By invoice."""
    credit_of: str
    size: str
    """All its parts together."""
    confirmed: bool
    """Whether it stood for a payment that was on record before it."""
    last_payment: int


def of(line: BankPayment) -> Decision:
    parts = list(line.parts.select_related("payment", "credit").order_by("pk"))
    amounts: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for payment in (part.payment for part in parts if part.payment):
        amounts[payment.invoice_id] += abs(standing.amount_of(payment))
    credits = [part.credit for part in parts if part.credit]
    is_void = bool(parts) and not (credits or any(amounts.values()))
    return Decision(
        status=BankPayment.Status.WAITING if is_void else line.status,
        note="Not matched: its payment had been taken back." if is_void else line.note,
        amounts={str(number): str(amount) for number, amount in amounts.items() if amount},
        credit_of=credits[0].sc_id if credits else "",
        size=str(sum([*amounts.values(), *(abs(credit.amount) for credit in credits)], ZERO)),
        confirmed=any(part.was_recorded for part in parts),
        last_payment=Payment.objects.aggregate(last=Max("pk"))["last"] or 0,
    )


def restore(actor: Actor, line: BankPayment, decision: Decision) -> None:
    """A line that no longer fits its invoices waits. One that was entered by hand meanwhile is not paid again."""
    if decision["status"] != BankPayment.Status.MATCHED:
        line.status = decision["status"]
        line.note = decision["note"]
    else:
        shares = [matching.Share(int(number), Decimal(amount)) for number, amount in decision["amounts"].items()]
        since = standing.unconfirmed(invoice__in=[share.number for share in shares], pk__gt=decision["last_payment"])
        try:
            matching.assign(
                actor,
                line,
                shares,
                sc=decision["credit_of"],
                is_another=not (decision["confirmed"] or since),
                converted=Decimal(decision["size"]) if line.currency else None,
            )
        except Refused as refusal:
            line.note = f"Not matched as it was before: {refusal.faults[0].message.rstrip('.')}."
    line.save(update_fields=["status", "note"])
