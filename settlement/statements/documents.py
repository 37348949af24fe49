"""A statement as a file."""

from django.conf import settings
from django.http import HttpResponse

from portal.accounts.actors import Actor
from portal.web.downloads import download, sheet_download
from portal.wording import moment, money, number
from settlement.charges.glossary import GLOSSARY
from settlement.statements import queries
from settlement.statements.issuing import owed
from settlement.statements.models import Statement

FIGURES = ("quantity", "rate", "amount")


def _name(statement: Statement) -> str:
    return f"statement-{statement.sc_id}-{statement.date}-v{statement.version}"


def as_sheet(extension: str, actor: Actor, statement: Statement) -> HttpResponse:
    header = ("date", "version", "sc", *queries.LINE_KEY, *FIGURES, "section", "formula")
    rows = (
        (statement.date, statement.version, statement.sc_id, *row[:-1], GLOSSARY[row[1]].section, row[-1][0])
        for row in statement.lines.order_by("pk").values_list(*queries.LINE_KEY, *FIGURES, "working")
    )
    return sheet_download(extension, _name(statement), header, rows)


def as_pdf(actor: Actor, statement: Statement) -> HttpResponse:
    from settlement.pdf import Document  # Slow to import.

    settlement = statement.settlement
    party = statement.sc
    pdf = Document(str(statement), settlement.issued_at, "landscape")
    pdf.paragraph(settings.ISO_NAME, muted=True)
    pdf.paragraph(f"Settlement statement, Trading Day {statement.date}", 17, bold=True)
    pdf.paragraph(f"{party.name} ({party.code})" if party.name else party.code, 11)
    status = queries.status_of(settlement, queries.successor_of(statement))
    pdf.paragraph(f"Version {statement.version}, issued {moment(settlement.issued_at)}. {status}.", muted=True)
    pdf.ln(3)
    pdf.paragraph(owed(statement.total), 12, bold=True)
    pdf.paragraph(
        "A positive amount is owed by you, a negative one to you. Hours are hour-ending, in market time.", muted=True
    )
    if statement.estimates:
        pdf.paragraph(
            "Estimated intervals: " + ", ".join(f"{code} ({count})" for code, count in statement.estimates.items())
        )
    pdf.ln(3)
    totals = [
        (name, GLOSSARY[charge].section, money(amount)) for charge, name, amount in queries.totals_by_charge(statement)
    ]
    pdf.grid(("Charge", "Tariff", "Amount"), [*totals, ("Total", "", money(statement.total))], (6, 2, 2), numbers=1)
    rows = [
        (str(hour or "Day"), GLOSSARY[charge].name, *cells, number(quantity), number(rate), money(amount))
        for hour, charge, *cells, quantity, rate, amount in statement.lines.order_by("pk").values_list(
            *queries.LINE_KEY, *FIGURES
        )
    ]
    header = ("Hour", "Charge", "Market", "Service", "Region", "Resource", "MW or MWh", "Rate ($)", "Amount")
    pdf.grid(header, rows, (5, 24, 6, 7, 10, 19, 13, 13, 12), numbers=3, size=7.5)
    return download(pdf.finish(), f"{_name(statement)}.pdf", "application/pdf")
