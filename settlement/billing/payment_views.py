"""What clears one invoice: a payment by hand, the credit, collateral, a write-off and its recovery."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Protocol

from django.utils import timezone

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.roles import SETTLEMENTS
from portal.db.remembering import once_per_page
from portal.files.columns import Choice, Column, Day, Number
from portal.files.form_columns import REASON, Prose
from portal.files.reader import Row, TypedRow
from portal.refusals import Refused
from portal.web.declarations import Action, Done, Preview, Values
from portal.wording import counted, money
from settlement.billing import by_hand, collateral, payments, queries, write_offs
from settlement.billing.models import BankPayment, DefaultShare, Invoice, Payment
from settlement.billing.queries import Balanced
from settlement.billing.recording import locked_balance, still_open

_MOST = 10**12


class _PaymentForm(TypedRow, Protocol):
    paid_date: date
    amount: Decimal
    reference: str
    reason: str


def _afterwards(actor: Actor, invoice: Invoice) -> str:
    open_amount = locked_balance(actor, invoice).open_amount
    return f"{money(open_amount)} of {invoice} is still open." if open_amount >= 0 else still_open(open_amount)


def _preview_payment(actor: Actor, invoice: Balanced, form: _PaymentForm) -> Preview | None:
    """A page insists on a reason where there is a doubt. A program that states a fact is only warned."""
    doubts = by_hand.doubts(invoice, form.paid_date, form.amount, today(actor.now))
    matched = BankPayment.objects.filter(status=BankPayment.Status.MATCHED)
    lines_before = set(matched.filter(parts__payment__invoice=invoice))
    _pay(actor, invoice, form)
    if doubts and not form.reason:
        raise Refused(f"is needed to go ahead. {' '.join(doubts)}", "reason")
    if form.amount > 0:
        return None
    freed = lines_before - set(matched.filter(parts__payment__invoice=invoice))
    return Preview(
        [f"This takes back {money(-form.amount)}. {_afterwards(actor, invoice)}", *map(_waits_again, freed)],
        button=f"Take back {money(-form.amount)}",
    )


def _waits_again(line: BankPayment) -> str:
    return f"{line}, waits to be matched again."


def _pay(actor: Actor, invoice: Balanced, form: _PaymentForm) -> Done:
    doubts = by_hand.record(
        actor, invoice, day=form.paid_date, amount=form.amount, reference=form.reference, reason=form.reason
    )
    return Done(f"Recorded. {_afterwards(actor, invoice)}", id=invoice.pk, warnings=[] if form.reason else doubts)


def _shares_since(last: int, invoice: Invoice) -> list[DefaultShare]:
    shares = DefaultShare.objects.filter(write_off__invoice=invoice, write_off__gt=last)
    return list(shares.select_related("advice").order_by("advice"))


def _last_write_off(invoice: Invoice) -> int:
    return max(invoice.write_offs.values_list("pk", flat=True), default=0)


def _with_shares(
    actor: Actor, sentences: list[str], shares: list[DefaultShare], button: str, **figures: object
) -> Preview:
    """Adds each creditor's part of a write-off, or of what comes back."""
    rows = [
        (
            each.advice.sc_id,
            str(each.advice),
            abs(each.amount),
            abs(each.for_trades),
            locked_balance(actor, each.advice).open_amount,
        )
        for each in shares
    ]
    verb = "Bears" if shares and shares[0].amount > 0 else "Gets back"
    warnings = [f"{sc} has already been paid, and must repay {money(-left)}." for sc, *_, left in rows if left < 0]
    header = ("Creditor", "Advice", f"{verb} ($)", "Of which for trades ($)", "Then owed to it ($)")
    return Preview(sentences, header=header, rows=rows, button=button, warnings=warnings, figures=figures)


def _who_bears(amount: Decimal, shares: list[DefaultShare]) -> str:
    shared = sum((share.amount for share in shares), ZERO)
    verb = "borne by" if amount > 0 else "given back to"
    parts = {f"{counted(len(shares), 'creditor')}, each with a notice": shared, "the ISO": amount - shared}
    return " ".join(f"{money(abs(part))} is {verb} {who}." for who, part in parts.items() if part)


def _write_off_with_shares(actor: Actor, invoice: Balanced, form: Row) -> list[DefaultShare]:
    made = write_offs.write_off(actor, invoice, form.amount, form.reason, is_shared=form.borne_by == "CREDITORS")
    return _shares_since(made.pk - 1, invoice)


def _preview_write_off(actor: Actor, invoice: Balanced, form: Row) -> Preview:
    shares = _write_off_with_shares(actor, invoice, form)
    size = money(abs(form.amount))
    effect = f"The ISO gives up {size} that {invoice.sc_id} owes" if form.amount > 0 else f"{size} is due again"
    sentences = [
        f"{effect}, and {invoice.sc_id} is told.",
        f"{money(invoice.open_amount - form.amount)} of {invoice} is then open.",
        _who_bears(form.amount, shares),
    ]
    if form.amount > 0 and _can_draw(invoice):
        sentences.append(f"{invoice.sc_id} still has collateral, which could be drawn on first.")
    button = f"Write off {size}" if form.amount > 0 else f"Make {size} due again"
    return _with_shares(actor, sentences, shares, button, open_amount=invoice.open_amount - form.amount)


def _write_off(actor: Actor, invoice: Balanced, form: Row) -> Done:
    bearers = _who_bears(form.amount, _write_off_with_shares(actor, invoice, form))
    return Done(f"Recorded. {money(invoice.open_amount - form.amount)} of {invoice} is open. {bearers}", id=invoice.pk)


def _collected(actor: Actor, invoice: Balanced, made: list[Payment], last: int) -> Preview:
    """What payments that may go beyond the open amount have done. `last` is the latest write-off before them."""
    total = sum((payment.amount for payment in made), ZERO)
    shares = _shares_since(last, invoice)
    sentences = [f"{money(total)} pays {invoice} of {invoice.sc_id}, which is told.", _afterwards(actor, invoice)]
    if (recovered := total - invoice.open_amount) > 0:
        sentences.append(_who_bears(-recovered, shares))
    return _with_shares(actor, sentences, shares, f"Record {money(total)}")


def _recovering(actor: Actor, invoice: Balanced, form: Row) -> Preview:
    last = _last_write_off(invoice)
    by_hand.refuse_if_the_bank_brought_it(invoice, form.paid_date, form.amount, form.reason)
    payment = Payment(
        invoice=invoice, paid_date=form.paid_date, amount=form.amount, reference=form.reference, reason=form.reason
    )
    return _collected(actor, invoice, [write_offs.collect(actor, payment)], last)


def _recover(actor: Actor, invoice: Balanced, form: Row) -> Done:
    return Done(" ".join(_recovering(actor, invoice, form).sentences), id=invoice.pk)


def _drawing(actor: Actor, invoice: Balanced, form: Row) -> Preview:
    last = _last_write_off(invoice)
    draws = collateral.draw(actor, invoice, form.amount, form.reason, form.collateral)
    effect = _collected(actor, invoice, draws, last)
    sources = [
        f"{money(each.amount)} comes from the collateral “{each.collateral.reference}”."
        for each in draws
        if each.collateral
    ]
    total = sum((each.amount for each in draws), ZERO)
    return replace(effect, sentences=[*effect.sentences, *sources], button=f"Draw {money(total)}")


def _draw(actor: Actor, invoice: Balanced, form: Row) -> Done:
    return Done(" ".join(_drawing(actor, invoice, form).sentences), id=invoice.pk)


def _use_credit(actor: Actor, invoice: Balanced, form: Row) -> Done:
    payments.pay_from_credit(actor, invoice, form.amount)
    left = money(queries.credits_held()[invoice.sc_id])
    return Done(f"Recorded. {_afterwards(actor, invoice)} {left} of the credit is left.", id=invoice.pk)


def is_standing(invoice: Balanced) -> bool:
    return bool(invoice.status != "Reversed")


def _is_unpaid_debt(invoice: Balanced) -> bool:
    return invoice.kind == Invoice.Kind.INVOICE and bool(invoice.open_amount or invoice.written_off)


def _can_draw(invoice: Balanced) -> bool:
    return _is_unpaid_debt(invoice) and invoice.sc_id in _with_collateral()


@once_per_page
def _with_collateral() -> frozenset[str]:
    return frozenset(collateral.in_force(today(timezone.now())).values_list("sc", flat=True))


_credits_held = once_per_page(queries.credits_held)


def _usable_credit(invoice: Balanced) -> Decimal:
    if invoice.kind != Invoice.Kind.INVOICE or not invoice.open_amount:
        return ZERO
    usable: Decimal = min(invoice.open_amount, _credits_held()[invoice.sc_id])
    return usable


def _today(actor: Actor) -> Values:
    return {"paid_date": today(actor.now)}


def _signed(help: str) -> Number:
    return Number("amount", help, unit="$", least=-_MOST, most=_MOST)


_REFERENCE = Column("reference", default="")
ACTIONS: list[Action[Balanced]] = [
    Action(
        "pay",
        "Record a payment",
        SETTLEMENTS,
        _pay,
        [
            Day("paid_date"),
            _signed("To undo a payment, press Take back on it."),
            _REFERENCE,
            Prose("reason", "Only if it looks like a repeat, or pays out more than was collected.", ""),
        ],
        when=is_standing,
        shown_to=lambda user, invoice: invoice.open_amount > 0,
        initial=lambda invoice: {"amount": invoice.open_amount},
        defaults=_today,
        preview=_preview_payment,
    ),
    Action(
        "use-credit",
        "Pay from the credit",
        SETTLEMENTS,
        _use_credit,
        [Number("amount", unit="$", most=_MOST)],
        intro="The credit is what this SC has paid beyond its invoices.",
        when=_usable_credit,
        initial=lambda invoice: {"amount": _usable_credit(invoice)},
    ),
    Action(
        "draw",
        "Draw on collateral",
        SETTLEMENTS,
        _draw,
        [
            Number("amount", "If it is empty, as much as is unpaid and can be drawn.", None, unit="$", most=_MOST),
            Column("collateral", "Its reference. If it is empty, what ends soonest is drawn first.", ""),
            REASON,
        ],
        when=_can_draw,
        preview=_drawing,
        dangerous=True,
    ),
    Action(
        "write-off",
        "Write off",
        SETTLEMENTS,
        _write_off,
        [
            _signed("All that is open, or a part. Negative to take a write-off back."),
            Choice(
                "borne_by",
                "The ISO, or this period's creditors by what they were owed.",
                "ISO",
                choices=("ISO", "CREDITORS"),
            ),
            REASON,
        ],
        when=_is_unpaid_debt,
        initial=lambda invoice: {"amount": invoice.open_amount or -invoice.written_off},
        preview=_preview_write_off,
        dangerous=True,
    ),
    Action(
        "recover",
        "Record a recovery",
        SETTLEMENTS,
        _recover,
        [
            Day("paid_date"),
            Number("amount", unit="$", most=_MOST),
            _REFERENCE,
            Prose("reason", "Only if it looks like a repeat.", ""),
        ],
        intro="For money that comes in after a write-off. It goes back to those who bore the debt.",
        when=lambda invoice: invoice.written_off,
        defaults=_today,
        preview=_recovering,
    ),
]
