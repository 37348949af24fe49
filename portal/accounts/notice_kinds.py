"""The kinds of notice, by which users choose their mail and SCs their webhooks."""

from django.db import models


class NoticeKind(models.TextChoices):
    RESULTS = "RESULTS", "Market results"
    INSTRUCTIONS = "INSTRUCTIONS", "Instructions"
    STATEMENTS = "STATEMENTS", "Statements"
    INVOICES = "INVOICES", "Invoices and payments"
    DISPUTES = "DISPUTES", "Disputes"
    TRADING = "TRADING", "Bids and trades"
    COMPLIANCE = "COMPLIANCE", "Resources and compliance"
    BULLETINS = "BULLETINS", "Bulletins"
    OTHER = "OTHER", "Everything else"


_PAGES = {
    NoticeKind.RESULTS: ("awards", "auctions", "holdings", "markets", "runs", "corrections", "transfers", "purchases"),
    NoticeKind.INSTRUCTIONS: ("dispatch", "instructions", "calls", "voltage", "voltage-schedules"),
    NoticeKind.STATEMENTS: (
        "statements",
        "settlements",
        "changes",
        "lines",
        "days",
        "drafts",
        "held-readings",
        "fees",
        "resource-prices",
    ),
    NoticeKind.INVOICES: ("invoices", "payments", "ledger", "bank-accounts"),
    NoticeKind.DISPUTES: ("disputes",),
    NoticeKind.TRADING: ("trades", "trade-blocks", "restrictions", "bids", "standing-bids", "schedules", "energy-bids"),
    NoticeKind.COMPLIANCE: ("resources", "certificates", "applications", "requests", "labels", "tests", "audits"),
    NoticeKind.BULLETINS: ("bulletins",),
}
_KIND_OF_PAGE = {page: kind for kind, pages in _PAGES.items() for page in pages}


def kind_of(link: str, given: str = "") -> NoticeKind:
    """The kind that was given, or else the one that goes with the page to which the notice links."""
    if given:
        return NoticeKind(given)
    page = link.removeprefix("/").partition("/")[0]
    return _KIND_OF_PAGE.get(page, NoticeKind.OTHER)
