from tests.portal.routes.users import (
    ADMIN,
    ANYONE,
    AUDITOR,
    COMPLIANCE,
    MEMBERS,
    OPERATOR,
    SC_ADMIN,
    SETTLEMENTS,
    STAFF,
    TRADERS,
)

ROUTES = [
    (ANYONE, "health readiness schema docs sign-in sign-out password_reset password_reset_done password_reset_confirm"),
    (ANYONE, "home prices savings markets forecast energy-prices zones rules rules-in-force oasis"),
    (MEMBERS, "password two-factor two-factor-code notices notices-read tokens tokens-create tokens-revoke"),
    (
        MEMBERS,
        "jobs jobs-detail receipts receipts-detail uploads uploads-detail uploads-confirm attachments attachments-file",
    ),
    (
        MEMBERS,
        "participants resources resources-detail certificates certificates-detail suspensions timeline contracts",
    ),
    (MEMBERS, "bids bids-detail schedules standing-bids trades requirements congestion energy-bids withdrawals"),
    (MEMBERS, "awards outcomes amendments corrections corrections-detail runs"),
    (MEMBERS, "dispatch labels meter missing-readings outages voltage black-starts"),
    (MEMBERS, "applications applications-detail standing tests tests-detail sanctions requests requests-detail"),
    (
        MEMBERS,
        "statements statements-detail statements-statement.pdf statements-statement.csv statements-statement.xlsx",
    ),
    (MEMBERS, "lines lines-detail disputes disputes-detail fees"),
    (MEMBERS, "invoices invoices-detail invoices-invoice.pdf invoice-items payments"),
    (STAFF, "metrics auctions auctions-detail calls calls-detail voltage-merit-order untested"),
    (STAFF, "settlements settlements-detail changes reconciliation what-ifs what-ifs-detail"),
    (STAFF | SC_ADMIN, "audit"),
    (SC_ADMIN | ADMIN | AUDITOR, "users users-detail"),
    (SC_ADMIN | ADMIN, "users-invite users-change users-resend users-remove-two-factor"),
    (TRADERS, "grid bids-copy schedules-copy energy-bids-copy standing-bids-start standing-bids-end trades-accept"),
    (
        TRADERS,
        "dispatch-acknowledge dispatch-acknowledge-all tests-records requests-retest lines-dispute "
        "applications-withdraw",
    ),
    (TRADERS, " ".join(f"applications-apply-{service}" for service in ("ru", "rd", "sp", "ns", "rr", "vs", "bs"))),
    (TRADERS | OPERATOR, "trades-cancel"),
    (TRADERS | SETTLEMENTS, "disputes-reply"),
    (OPERATOR, "markets-close markets-close-day corrections-start corrections-run settlements-consent"),
    (OPERATOR, "calls-make calls-adopt-price labels-add labels-lift voltage-back-down"),
    (OPERATOR | COMPLIANCE | ADMIN, "resources-approve resources-reject"),
    (OPERATOR | SETTLEMENTS, "jobs-retry settlements-settle settlements-again"),
    (COMPLIANCE, "certificates-renew certificates-suspend certificates-lift certificates-withdraw"),
    (COMPLIANCE, "applications-review applications-record-test applications-issue applications-reject"),
    (
        COMPLIANCE,
        "tests-plan tests-record tests-cancel tests-void tests-excuse requests-grant requests-accept requests-reject",
    ),
    (SETTLEMENTS, "settlements-finalise disputes-accept disputes-reject invoices-issue invoices-pay invoices-reverse"),
]
SUBMITTERS = [
    (TRADERS, "withdrawals"),
    (TRADERS | OPERATOR, "bids schedules trades energy-bids outages"),
    (TRADERS | OPERATOR | SETTLEMENTS, "meter"),
    (TRADERS | OPERATOR | COMPLIANCE | ADMIN, "resources"),
    (OPERATOR, "requirements congestion amendments dispatch voltage black-starts"),
    (OPERATOR | SETTLEMENTS, "energy-prices contracts fees"),
    (OPERATOR | ADMIN, "zones rules"),
    (SETTLEMENTS | ADMIN, "participants"),
    (COMPLIANCE, "certificates tests"),
]

PUBLIC = "prices savings markets forecast energy-prices zones rules requirements congestion amendments corrections runs"
