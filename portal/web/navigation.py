"""Which pages each role meets first, and what the search box looks through. Pages are named by their routes."""

from portal.accounts.roles import VISITOR, Role

MOST_JOBS = 8
"""The entries on which a menu opens, counting Home."""

JOBS: dict[str, tuple[str, ...]] = {
    Role.TRADER: ("holdings", "obligations", "grid", "trade-blocks", "outage-reports", "performance", "ledger"),
    Role.SC_ADMIN: ("holdings", "obligations", "grid", "trade-blocks", "performance", "ledger", "users"),
    Role.VIEWER: ("holdings", "obligations", "performance", "ledger", "statements", "disputes", "prices"),
    Role.OPERATOR: (
        "markets",
        "trial-clearing",
        "calls",
        "outage-reports",
        "transfers",
        "demand-outlook",
        "voltage-day",
    ),
    Role.COMPLIANCE: ("judgements", "applications", "tests", "untested", "standing", "requests", "certificates"),
    Role.SETTLEMENTS: ("days", "held-readings", "drafts", "disputes", "invoices", "bank-payments", "reconciliation"),
    Role.AUDITOR: ("audit", "days", "markets", "prices", "statements", "reconciliation", "sanctions"),
    Role.ISO_ADMIN: ("users", "participants", "resources", "zones", "rules", "jobs", "audit"),
    VISITOR: ("prices", "forecast", "markets", "bulletins", "energy-prices", "savings", "rules"),
}

BLACK_START_JOBS = ("black-starts", "contracts", "tests", "statements", "ledger", "resources", "users")
BLACK_START_PAGES = frozenset(BLACK_START_JOBS) | {
    "api-docs",
    "applications",
    "audit",
    "bulletins",
    "certificates",
    "disputes",
    "dispatch",
    "invoices",
    "ledger-month",
    "mail-choices",
    "notices",
    "outage-reports",
    "outages",
    "participants",
    "password",
    "receipts",
    "requests",
    "sanctions",
    "standing",
    "tokens",
    "two-factor",
    "webhook-deliveries",
    "webhooks",
}
"""All that concerns a participant that is only a Black Start Generator."""

SEARCHED: dict[str, tuple[str, ...]] = {
    "resources": ("code", "name"),
    "participants": ("code", "name"),
    "statements": ("id", "date", "sc__code"),
    "invoices": ("number", "sc__code"),
    "receipts": ("id",),
}
"""The fields in which each list is searched."""
