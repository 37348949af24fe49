"""Which pages belong together, which each role meets first, and what the search box looks through.

Pages are named by their routes.
"""

from portal.accounts.roles import VISITOR, Role

MOST_JOBS = 8
"""The entries on which a menu opens, counting Home."""
MOST_ENTRIES = 30
"""All the entries of a role's menu, counting Home."""

TABS: dict[str, tuple[str, ...]] = {
    "Bids": ("grid", "gate-check", "bids", "standing-bids", "withdrawals"),
    "Energy schedules and curves": ("schedules", "loss-factors", "curves", "energy-bids"),
    "Trades": ("trade-blocks", "standing-trades", "trades"),
    "My schedule": ("holdings", "obligations", "awards", "outcomes", "disclosures", "undisclosed"),
    "Markets and gates": ("markets", "trial-clearing", "reviews", "amendments", "corrections"),
    "Prices": ("prices", "auctions", "savings", "energy-prices", "resource-prices", "advisory", "bid-files"),
    "Requirements and limits": (
        "day-plan",
        "demand-forecast",
        "requirements",
        "hourly-settings",
        "forecast",
        "congestion",
        "zone-limits",
        "intertie-limits",
        "deferrals",
        "demand-outlook",
    ),
    "Market monitor": ("monitor", "flags", "concentration", "thresholds"),
    "Control room": ("control-room", "remedies"),
    "Instructions": ("calls", "dispatch", "labels"),
    "Outages": ("outage-reports", "outages"),
    "Transfers and purchases": ("transfers", "purchases"),
    "Meter data": ("meter", "missing-readings", "held-readings", "interchange"),
    "Voltage and Black Start": ("voltage-day", "voltage", "voltage-merit-order", "black-starts", "black-start-cover"),
    "Certificates": ("standing", "applications", "certificates", "sanctions"),
    "Tests and audits": (
        "tests",
        "judgements",
        "untested",
        "requests",
        "regulation",
        "missing-curves",
        "power-factor",
        "power-factor-bands",
    ),
    "Statements": ("statements", "disputes", "fees"),
    "Settling days": ("days", "drafts", "settlements", "changes", "what-ifs"),
    "Ledger and invoices": (
        "ledger",
        "invoices",
        "ledger-month",
        "ageing",
        "journal",
        "exposure",
        "collateral",
        "default-shares",
        "bank-accounts",
    ),
    "Cash": ("bank-payments", "billing-periods", "payouts", "reconciliation", "cash"),
    "Resources": ("resources", "contracts", "retirements", "participants", "restrictions", "zones"),
    "Settings": ("rules", "rules-in-force"),
    "Receipts and logs": ("receipts", "layouts", "jobs", "audit"),
    "Users and messages": ("users", "webhooks", "webhook-deliveries", "webhook-hosts", "outbox"),
    "My account": ("mail-choices", "tokens", "two-factor", "password", "api-docs"),
}
"""One thing has one entry in the menu. It leads to the first of its pages that the user is offered."""

JOBS: dict[str, tuple[str, ...]] = {
    Role.TRADER: ("holdings", "obligations", "grid", "trade-blocks", "outage-reports", "statements", "performance"),
    Role.SC_ADMIN: ("holdings", "obligations", "grid", "trade-blocks", "statements", "ledger", "users"),
    Role.VIEWER: ("holdings", "obligations", "performance", "statements", "ledger", "prices"),
    Role.OPERATOR: ("markets", "day-plan", "calls", "outage-reports", "transfers", "voltage-day"),
    Role.COMPLIANCE: ("judgements", "applications", "tests", "standing", "requests", "resources"),
    Role.SETTLEMENTS: ("days", "held-readings", "statements", "disputes", "ledger", "bank-payments"),
    Role.AUDITOR: ("monitor", "audit", "days", "markets", "statements", "bank-payments", "standing"),
    Role.ISO_ADMIN: ("users", "resources", "participants", "rules", "jobs"),
    VISITOR: ("prices", "forecast", "markets", "bulletins", "rules"),
}

BLACK_START_JOBS = ("black-starts", "contracts", "tests", "statements", "ledger", "resources", "users")
BLACK_START_PAGES = frozenset(BLACK_START_JOBS) | {
    "api-docs",
    "applications",
    "audit",
    "bank-accounts",
    "bulletins",
    "certificates",
    "default-shares",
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
