"""An SC's collateral, and drawing on it."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import ExpressionWrapper, F, Q

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.db.fields import FixedField
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries, write_offs
from settlement.billing.models import Collateral, Invoice, Payment
from settlement.billing.recording import locked_balance


def with_draws(rows: Any) -> Any:
    """Adds `drawn` and `left`."""
    left = ExpressionWrapper(F("amount") - F("drawn"), FixedField())
    return rows.annotate(drawn=queries.total_of(Payment.objects.all(), "collateral"), left=left)


def in_force(day: date) -> Any:
    """With something left. What ends soonest comes first."""
    valid = Collateral.objects.filter(Q(valid_to=None) | Q(valid_to__gte=day), valid_from__lte=day)
    return with_draws(valid).filter(left__gt=ZERO).order_by(F("valid_to").asc(nulls_last=True), "pk")


@transaction.atomic
def draw(actor: Actor, invoice: Invoice, amount: Decimal | None, reason: str, reference: str = "") -> list[Payment]:
    """Pay the invoice from the named collateral, or from any. Without an amount, it draws as much as it can."""
    balance = locked_balance(actor, invoice)
    day = today(actor.now)
    if invoice.kind != Invoice.Kind.INVOICE:
        raise Refused("Only what is owed to the ISO can be paid from collateral.")
    held = [each for each in in_force(day).filter(sc=invoice.sc_id) if reference in ("", each.reference)]
    if not held:
        raise Refused(f"{invoice.sc_id} has no such collateral in force, with anything left", "collateral")
    left = sum((each.left for each in held), ZERO)
    unpaid = balance.open_amount + balance.written_off
    rest = min(left, unpaid) if amount is None else amount
    if not 0 < rest <= min(left, unpaid):
        raise Refused(f"must be above 0, and not above the {money(left)} left or the {money(unpaid)} unpaid", "amount")
    draws = []
    for collateral in held:
        if part := min(rest, collateral.left):
            payment = Payment(
                invoice=invoice,
                paid_date=day,
                amount=part,
                reference=f"Drawn on collateral {collateral.reference}: {reason}",
                source=Payment.Source.COLLATERAL,
                collateral=collateral,
            )
            draws.append(write_offs.collect(actor, payment))
            rest -= part
    return draws
