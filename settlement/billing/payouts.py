"""The payout run: the ISO pays a period's creditors what it has collected for that period."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import payments, periods
from settlement.billing.models import BankPayment, Invoice, Payment, Payout
from settlement.billing.recording import add_payment


def plan(through: date, amount: Decimal | None, day: date) -> tuple[periods.Period, list[periods.Claim]]:
    """Without an amount, it is all that was collected and not yet paid out."""
    if not Invoice.objects.filter(through_date=through).exists():
        ends = Invoice.objects.order_by("-through_date").values_list("through_date", flat=True).distinct()[:5]
        known = f"the latest end on {', '.join(map(str, ends))}" if ends else "no invoice has been issued"
        raise Refused(f"no billing period ends on {through}; {known}", "through_date")
    period = periods.period_of(through, day)
    if amount is not None and not 0 < amount <= period.still_owed:
        raise Refused(f"must be above 0, and not above the {money(period.still_owed)} that is still owed", "amount")
    return period, periods.claims(through, period.payable if amount is None else amount, day)


@transaction.atomic
def pay_out(actor: Actor, through: date, amount: Decimal | None = None, reason: str = "") -> Payout:
    lock("invoices")
    day = today(actor.now)
    period, claims = plan(through, amount, day)
    total = sum((claim.part for claim in claims), ZERO)
    if not total:
        cause = "all that was collected is paid out" if period.still_owed else "no creditor is still owed anything"
        raise Refused(f"There is nothing to pay out: for this period, {cause}.")
    if total > period.payable and not reason:
        raise Refused(f"is needed, because only {money(period.payable)} was collected and not yet paid out", "reason")
    payout: Payout = Payout.objects.create(
        through_date=through, paid_date=day, at=actor.now, who=actor.name, reason=reason
    )
    for claim in claims:
        if claim.part:
            payment = Payment(
                invoice=claim.advice,
                paid_date=day,
                amount=claim.part,
                reference=f"Advice {claim.advice.number:06}, payout {payout.pk}",
                source=Payment.Source.PAYOUT,
                payout=payout,
                reason=reason,
            )
            add_payment(actor, payment)
    actor.audit("Paid out", payout, f"{money(total)} for the period through {through}. {reason}".strip())
    return payout


def standing_payments(payout: Payout) -> list[Payment]:
    return list(payout.payments.filter(reverses=None, reversal=None).select_related("invoice").order_by("pk"))


@transaction.atomic
def cancel(actor: Actor, payout: Payout, reason: str) -> list[Payment]:
    """For a run that the bank has not carried out. Returns the payments that are taken back."""
    lock("invoices")
    own = standing_payments(payout)
    if not own:
        raise Refused(f"{payout} is already cancelled.")
    if line := BankPayment.objects.filter(parts__payment__in=own).first():
        raise Refused(
            f"The bank has carried it out ({line}). If that line is not this payout's, unmatch it first. "
            "Otherwise take back only the payments that the bank did not make."
        )
    payments.take_back_all(actor, own, reason)
    actor.audit("Cancelled a payout", payout, reason)
    return own


def beyond_its_part(advice: Invoice, amount: Decimal, day: date) -> Decimal:
    """By how much a payment to one creditor exceeds what a payout run would give it now."""
    _, claims = plan(advice.through_date, None, day)
    part = sum((claim.part for claim in claims if claim.advice.pk == advice.pk), ZERO)
    return max(ZERO, amount - part)
