"""Invoices and default notices as PDFs, drawn from what was stored at their issue. A reversed invoice says so."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING

from django.http import HttpResponse

from market.registry.queries import time_zone
from market.rules.numbers import ZERO
from market.rules.trading_time import day_start
from portal.accounts.actors import Actor
from portal.currency import code, name_of
from portal.web.downloads import download
from portal.wording import money
from settlement.billing.models import DefaultShare, Invoice

if TYPE_CHECKING:
    from settlement.pdf import Document


def _closing(invoice: Invoice) -> tuple[str, str]:
    if invoice.reverses:
        return (
            f"Total reversed: {money(invoice.total)}",
            f"This reverses {invoice.reverses}. Reason: {invoice.reason}",
        )
    if note := getattr(invoice, "credit_note", None):
        return (
            f"Reversed: {money(invoice.total)}",
            f"{note} reversed this on {note.issue_date}, so nothing is to be paid on it. Reason: {note.reason}",
        )
    if invoice.kind == Invoice.Kind.PAYMENT_ADVICE:
        return (
            f"Payable to you: {money(-invoice.total)}",
            f"We will pay this amount by {invoice.due_date}. Do not pay it.",
        )
    how = f"Please pay by {invoice.due_date}, quoting {invoice.number:06}.\n{invoice.issuer['payment']}"
    return f"Amount due: {money(invoice.total)}", how.strip()


def _letter(invoice: Invoice, *, name: str, heading: str, at: datetime, facts: Mapping[str, object]) -> "Document":
    """A first page, addressed as the invoice is."""
    from settlement.pdf import Document  # Slow to import.

    pdf = Document(name, at)
    issuer = invoice.issuer
    party = invoice.party
    half = pdf.epw / 2
    top = pdf.y
    pdf.paragraph(issuer["name"], 13, bold=True, width=half)
    pdf.paragraph(issuer["address"], muted=True, width=half)
    pdf.ln(10)
    pdf.paragraph("To", muted=True)
    pdf.paragraph(party["name"] or party["code"], 11, bold=True, width=half)
    pdf.paragraph("\n".join(filter(None, [party["address"], party["email"]])), width=half)
    left_end = pdf.y
    pdf.set_xy(pdf.l_margin + half, top)
    pdf.paragraph(heading, 22, bold=True, width=half, align="R")
    pdf.paragraph("\n".join(f"{label}: {value}" for label, value in facts.items()), 9.5, width=half, align="R")
    pdf.set_xy(pdf.l_margin, max(left_end, pdf.y) + 8)
    return pdf


def as_pdf(actor: Actor, invoice: Invoice) -> HttpResponse:
    facts: dict[str, object] = {
        "Number": f"{invoice.number:06}",
        "Account": invoice.party["code"],
        "Date": invoice.issue_date,
    }
    if note := getattr(invoice, "credit_note", None):
        facts["Reversed by"] = note
    elif not invoice.reverses:
        facts["Due"] = invoice.due_date
    facts["Trading Days through"] = invoice.through_date
    pdf = _letter(invoice, name=str(invoice), heading=invoice.get_kind_display(), at=invoice.issued_at, facts=facts)
    pdf.paragraph(
        f"Ancillary services and energy. Amounts are in {name_of(code())}; a negative one is owed to you.", muted=True
    )
    pdf.ln(2)
    items = invoice.items.order_by("pk").values_list("statement__date", "description", "amount")
    rows = [(str(day), description, money(amount)) for day, description, amount in items]
    pdf.grid(("Trading Day", "Item", "Amount"), rows, (2, 9, 3), numbers=1)
    total, instructions = _closing(invoice)
    pdf.paragraph(total, 13, bold=True, align="R")
    pdf.ln(6)
    pdf.paragraph(instructions)
    return download(pdf.finish(), f"{invoice.kind.lower()}-{invoice.number:06}.pdf", "application/pdf")


def share_as_pdf(actor: Actor, share: DefaultShare) -> HttpResponse:
    """The debtor and its debt are another SC's affairs, so they are not named."""
    advice = share.advice
    day = share.write_off.date
    is_borne = share.amount > 0
    facts = {
        "Number": f"D{share.pk}",
        "Account": advice.party["code"],
        "Date": day,
        "Trading Days through": advice.through_date,
    }
    heading = "Default notice" if is_borne else "Recovery notice"
    pdf = _letter(advice, name=str(share), heading=heading, at=day_start(day, time_zone()), facts=facts)
    if is_borne:
        pdf.paragraph("A debt of this billing period was written off, and the period's creditors bear it.")
    else:
        pdf.paragraph("A debt of this billing period that you bore a part of is no longer written off in full.")
    pdf.ln(2)
    earlier = sum(advice.default_shares.filter(pk__lt=share.pk).values_list("amount", flat=True), ZERO)
    amounts = {
        f"Owed to you by {advice}": -advice.total,
        "Earlier notices": -earlier,
        "This notice, for your trades with the debtor": -share.for_trades,
        "This notice, by what you were owed": share.for_trades - share.amount,
        "Owed to you for the period, before any payment": -advice.total - earlier - share.amount,
    }
    rows = [
        (text, money(amount))
        for place, (text, amount) in enumerate(amounts.items(), 1)
        if amount or place == len(amounts)
    ]
    pdf.grid(("Item", "Amount"), rows, (11, 3), numbers=1)
    pdf.paragraph(f"{'You bear' if is_borne else 'Back to you'}: {money(abs(share.amount))}", 13, bold=True, align="R")
    pdf.ln(6)
    if is_borne:
        pdf.paragraph(
            "If you have been paid more than is left, repay the difference. What is recovered comes back to you."
        )
    return download(pdf.finish(), f"notice-D{share.pk}.pdf", "application/pdf")
