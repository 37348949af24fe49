"""An invoice as a PDF, drawn only from what was stored at its issue."""

from django.http import HttpResponse

from portal.accounts.actors import Actor
from portal.web.downloads import download
from portal.wording import money
from settlement.billing.models import Invoice


def _closing(invoice: Invoice) -> tuple[str, str]:
    if invoice.reverses:
        return (
            f"Total reversed: {money(invoice.total)}",
            f"This reverses {invoice.reverses}. Reason: {invoice.reason}",
        )
    if invoice.kind == Invoice.Kind.PAYMENT_ADVICE:
        return (
            f"Payable to you: {money(-invoice.total)}",
            f"We will pay this amount by {invoice.due_date}. Do not pay it.",
        )
    how = f"Please pay by {invoice.due_date}, quoting {invoice.number:06}.\n{invoice.issuer['payment']}"
    return f"Amount due: {money(invoice.total)}", how.strip()


def as_pdf(actor: Actor, invoice: Invoice) -> HttpResponse:
    from settlement.pdf import Document  # Slow to import.

    pdf = Document(str(invoice), invoice.issued_at)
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
    pdf.paragraph(invoice.get_kind_display(), 22, bold=True, width=half, align="R")
    facts = {
        "Number": f"{invoice.number:06}",
        "Account": party["code"],
        "Date": invoice.issue_date,
        **({} if invoice.reverses else {"Due": invoice.due_date}),
        "Trading Days through": invoice.through_date,
    }
    pdf.paragraph("\n".join(f"{name}: {value}" for name, value in facts.items()), 9.5, width=half, align="R")
    pdf.set_xy(pdf.l_margin, max(left_end, pdf.y) + 8)
    pdf.paragraph(
        "Ancillary services and energy. Amounts are in US dollars; a negative one is owed to you.", muted=True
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
