"""Which pages each role meets first, and what the search box looks through. Pages are named by their routes."""

from portal.accounts.roles import VISITOR, Role

MOST_JOBS = 8
"""The entries on which a menu opens, counting Home."""

JOBS: dict[str, tuple[str, ...]] = {
    Role.TRADER: ("grid", "awards", "trades", "dispatch", "statements", "invoices"),
    Role.SC_ADMIN: ("grid", "awards", "trades", "statements", "invoices", "users"),
    Role.VIEWER: ("awards", "prices", "statements", "invoices", "disputes"),
    Role.OPERATOR: ("markets", "calls", "dispatch", "outages", "forecast", "prices"),
    Role.COMPLIANCE: ("applications", "tests", "untested", "standing", "requests", "sanctions", "certificates"),
    Role.SETTLEMENTS: ("settlements", "statements", "disputes", "invoices", "reconciliation"),
    Role.AUDITOR: ("audit", "markets", "prices", "statements", "reconciliation", "sanctions", "receipts"),
    Role.ISO_ADMIN: ("users", "participants", "resources", "zones", "rules", "jobs", "audit"),
    VISITOR: ("prices", "forecast", "markets", "energy-prices", "savings", "rules"),
}

BLACK_START_JOBS = ("black-starts", "contracts", "tests", "statements", "invoices", "resources", "users")
BLACK_START_PAGES = frozenset(BLACK_START_JOBS) | {
    "api-docs",
    "applications",
    "audit",
    "certificates",
    "disputes",
    "dispatch",
    "notices",
    "outages",
    "participants",
    "password",
    "receipts",
    "requests",
    "sanctions",
    "standing",
    "tokens",
    "two-factor",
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
